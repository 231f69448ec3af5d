import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { Lifecycle } from '#infrastructure/lifecycle';
import { risingNow } from '#protocol/clocks';
import { FEED_WAIT_MS, type FeedPage, POLICY_BUNDLE_TYPE, type PolicyBundle } from '#protocol/peer';
import { Problem, unavailable } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import { Emergencies } from '../emergencies/emergencies.js';
import { agentNameOf, Freezes } from '../emergencies/freezes.js';
import { Grants } from '../grants/grants.js';
import { PolicyRegistry, type Versioned } from '../policies/policy-registry.js';
import type { StoredPolicy } from '../storage.js';
import { Changes, type FeedHead } from './changes.js';
import { Revocations } from './revocations.js';

/** A bundle is checked once, on arrival. */
const BUNDLE_LIFETIME = 300;

const cursorOf = ({ version, tag }: FeedHead): string => `${version}.${tag}`;

/** What a resource server needs in order to decide alone. */
@Injectable()
export class ResourceFeed {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly changes: Changes,
    private readonly revocations: Revocations,
    private readonly registry: PolicyRegistry,
    private readonly grants: Grants,
    private readonly emergencies: Emergencies,
    private readonly freezes: Freezes,
    private readonly lifecycle: Lifecycle,
  ) {}

  /** With `isWaiting`, holds the answer for a while if there is no news. */
  async page(resource: string, cursor: string, isWaiting: () => boolean): Promise<FeedPage> {
    const deadline = risingNow() + FEED_WAIT_MS;
    // The head is read first: a change that slips in after it is sent twice, where the other order would lose it.
    const heads = this.changes.heads();
    let head = (await heads.next()).value;
    while (cursorOf(head) === cursor) {
      if (!isWaiting() || risingNow() > deadline) return { cursor, time: epochSeconds() };
      if (this.lifecycle.draining) throw unavailable('this server is stopping');
      head = (await heads.next()).value;
    }
    // A cursor that is not behind the head comes from another history, so everything is sent.
    const seen = Number.parseInt(cursor, 10);
    const [revoked, { enforced, shadows }, emergencies, freezes] = await Promise.all([
      this.revocations.since(seen > 0 && seen < head.version ? seen : 0, resource),
      this.registry.at(resource),
      this.emergencies.forFeed(resource),
      this.freezes.forFeed(resource),
    ]);
    const bundles = (kind: 'operator' | 'shadow', policies: Versioned[]): Promise<string[]> =>
      Promise.all(
        policies.map(({ policy, version }) => this.bundle(resource, kind, { ...bundled(policy.id, policy), version })),
      );
    return {
      cursor: cursorOf(head),
      time: epochSeconds(),
      changes: {
        revocations: revoked.map(({ id, expiresAt }) => ({ id, expires_at: epochSeconds(expiresAt) })),
        policies: await bundles('operator', enforced),
        shadow_policies: await bundles('shadow', shadows),
        emergencies,
        freezes,
      },
    };
  }

  async grantBundle(resource: string, grantId: string): Promise<string> {
    const approved = await this.grants.find(grantId);
    if (approved?.proposal.resource !== resource)
      throw new Problem(404, 'not_found', 'this resource has no such grant');
    const ancestors = (await this.grants.findAll(approved.grant.ancestors)).map(({ grant, proposal }) => ({
      ...bundled(`urn:uuid:${grant.id}`, proposal.policy),
      limits: grant.limits,
      agent: agentNameOf(proposal.proposer),
      expires_at: epochSeconds(grant.expiresAt),
    }));
    return this.bundle(resource, 'grant', { ...bundled(grantId, approved.proposal.policy), ancestors });
  }

  private bundle(aud: string, kind: PolicyBundle['kind'], content: object): Promise<string> {
    const iat = epochSeconds();
    return this.keys.signJwt(POLICY_BUNDLE_TYPE, {
      iss: this.role.issuer,
      aud,
      iat,
      exp: iat + BUNDLE_LIFETIME,
      kind,
      ...content,
    });
  }
}

function bundled(sub: string, { sourceHash, moduleHash, language, data, bounded, reads }: StoredPolicy): object {
  return { sub, policy_hash: sourceHash, module_hash: moduleHash, language, data, bounded, reads };
}
