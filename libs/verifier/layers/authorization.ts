import { AOAT, type Aoat } from '#protocol/aoat';
import { verifiedChain } from '#protocol/delegation';
import { type KeySource, verifyJwt } from '#protocol/jwt';
import { Refusal } from '#protocol/refusal';
import type { IncomingCall } from '../call.js';
import { presentedAoat } from '../credentials.js';
import type { Feed } from '../feed.js';
import { TokenCache } from '../token-cache.js';

export interface Authorization extends Aoat {
  /** The grants that this one was delegated from, nearest first. */
  readonly ancestorIds: readonly string[];
}

/** Layer 3: a person approved a grant for this resource, and neither it nor any that it came from has ended. */
export class AuthorizationLayer {
  readonly tokens = new TokenCache<Authorization>(
    'aoat',
    (token, now) => this.verify(token, now),
    () => this.keys,
  );

  constructor(
    private readonly resource: string,
    private readonly issuer: string,
    private readonly keys: KeySource,
    private readonly feed: Pick<Feed, 'isRevoked'>,
  ) {}

  async check(call: IncomingCall, now: number): Promise<Authorization> {
    const token = presentedAoat(call);
    if (!token) throw Refusal.of('aoat_missing', 'there is no Bearer token, or no Agent-Authorization beside a WPT');
    const aoat = await this.tokens.claimsOf(token, now);
    if (this.feed.isRevoked(aoat.agent_identity.id)) throw Refusal.of('aoat_revoked', 'the grant has been revoked');
    if (aoat.ancestorIds.some((id) => this.feed.isRevoked(id))) {
      throw Refusal.of('aoat_revoked', 'a grant that this one was delegated from has been revoked');
    }
    return aoat;
  }

  private async verify(token: string, now: number): Promise<Authorization> {
    const aoat = await verifyJwt(token, AOAT, ({ iss }) => (iss === this.issuer ? this.keys : undefined), now);
    if (aoat.aud !== this.resource) {
      throw Refusal.of('aoat_wrong_audience', `the authorization token is not for ${this.resource}`);
    }
    const delegators = (await verifiedChain(aoat.delegation_chain, this.keys))?.map(
      (record) => record.delegator_agent_identity,
    );
    if (!delegators?.every(({ issuedTo }) => issuedTo === aoat.agent_identity.issuedTo)) {
      throw Refusal.of(
        'aoat_bad_delegation',
        'a record of the delegation chain is not one that the server signed for this user',
      );
    }
    return { ...aoat, ancestorIds: delegators.map(({ id }) => id) };
  }
}
