import { PolicyEvaluator } from '#policy/evaluator';
import { DPOP_LIFETIME } from '#protocol/dpop';
import type { KeySource } from '#protocol/jwt';
import type { AgentName } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import type { Offer } from '#protocol/scopes';
import { epochSeconds } from '#protocol/time';
import { trustDomainOf } from '#protocol/wit';
import type { IncomingCall, Operation, VerifiedCall, VerifiedCaller } from './call.js';
import { Feed } from './feed.js';
import { type Authority, authorityOfAoat, authorityOfClient, type Findings, pendingDecision } from './findings.js';
import { AuthorizationLayer } from './layers/authorization.js';
import { IdentityLayer } from './layers/identity.js';
import { type ClientCredentials, clientCredentials, OAuthClientLayers } from './layers/oauth-client.js';
import { PolicyLayer } from './layers/policy.js';
import { RequestLayer } from './layers/request.js';
import { WorkloadLayer } from './layers/workload.js';
import type { PeerLink } from './peer-link.js';
import { Policies } from './policies.js';
import { Shadows } from './shadows.js';
import { type DecisionStore, refundOf } from './store.js';

export interface VerifierOptions {
  /** This server's resource identifier: the `aud` of its AOATs. */
  readonly resource: string;
  readonly resourceId: string;
  readonly trustDomains: ReadonlyMap<string, KeySource>;
  readonly authorizationServer: PeerLink;
  readonly authorizationServerKeys: KeySource;
  readonly store: DecisionStore;
  readonly allowUnboundProofs: boolean;
  /** Admits ordinary OAuth clients. */
  readonly offer?: Offer;
  readonly onFeedLost: (error: unknown) => void;
}

/** Says what a call asks for; nothing for a message that only sets up or lists. It runs once layers 1 to 4 have passed. */
export type Describe = () => Promise<Operation | undefined>;

export type Standing = 'live' | 'expired' | 'revoked' | 'frozen';

interface Admitted {
  readonly caller: VerifiedCaller;
  readonly authority: Authority;
}

export class Verifier {
  readonly feed: Feed;
  private readonly evaluator = new PolicyEvaluator();
  private readonly workload: WorkloadLayer;
  private readonly request: RequestLayer;
  private readonly authorization: AuthorizationLayer;
  private readonly identity = new IdentityLayer();
  private readonly policy: PolicyLayer;
  private readonly clients?: OAuthClientLayers;
  private readonly store: DecisionStore;
  private readonly shadows: Shadows;
  private readonly admitted = new WeakMap<VerifiedCaller['grant'], { authority: Authority; agents: AgentName[] }>();

  constructor(options: VerifierOptions) {
    const { resource, authorizationServer: server, authorizationServerKeys: keys } = options;
    const policies = new Policies(resource, server, keys);
    this.feed = new Feed(server, policies, options.onFeedLost);
    this.workload = new WorkloadLayer(options.trustDomains, this.feed);
    this.request = new RequestLayer(new URL(resource).origin, options.allowUnboundProofs);
    this.authorization = new AuthorizationLayer(resource, server.issuer, keys, this.feed);
    this.policy = new PolicyLayer(options.resourceId, policies, this.feed, this.evaluator, options.offer);
    this.clients = options.offer && new OAuthClientLayers(resource, server.issuer, keys, this.feed);
    this.store = options.store;
    this.shadows = new Shadows(options.store);
  }

  /** Resolves once the decision is on record, and otherwise throws a {@link Refusal}. */
  async verify(call: IncomingCall, describe: Describe): Promise<VerifiedCall | VerifiedCaller> {
    const found: Findings = {};
    const outcome = await this.runLayers(call, describe, found).catch((error: unknown) => error as Refusal);
    const refusal = outcome instanceof Refusal ? outcome : undefined;
    const decision = pendingDecision(call, found, refusal);
    const settlement = await this.store.commit(decision).catch((error: unknown) => {
      throw refusal ?? Refusal.from(error, 2);
    });
    if (settlement.refusal) throw settlement.refusal;
    if (outcome instanceof Refusal) throw outcome;
    if (!found.operation) return outcome;
    if (found.trial) this.shadows.start(found.trial, decision.event);

    const { name, arguments: args, cost } = found.operation;
    // Never tried again: if its commit is in doubt, the debit is kept rather than given back twice.
    let refunding: Promise<unknown> | undefined;
    const refund = async (): Promise<void> => {
      await (refunding ??= this.store.commit(refundOf(decision, settlement)));
    };
    return { ...outcome, operation: name, arguments: args, cost, refund };
  }

  /** How a caller that {@link verify} gave stands now. What cannot be known counts as revoked. */
  standingOf({ grant, agent }: VerifiedCaller): Standing {
    const { authority, agents = [] } = this.admitted.get(grant) ?? {};
    if (!authority || !this.feed.isCurrent) return 'revoked';
    if ([grant.id, agent.workload, ...authority.ancestorIds].some((id) => id && this.feed.isRevoked(id)))
      return 'revoked';
    if (this.feed.freezeOn(agents)) return 'frozen';
    return authority.tokenExpiry <= epochSeconds() ? 'expired' : 'live';
  }

  async close(): Promise<void> {
    await this.feed.stop();
    await Promise.all([this.evaluator.close(), this.shadows.close()]);
  }

  private async runLayers(call: IncomingCall, describe: Describe, found: Findings): Promise<VerifiedCaller> {
    const now = epochSeconds();
    const credentials = clientCredentials(call);
    const { caller, authority } = await (this.clients && credentials
      ? this.admitClient(this.clients, credentials, call, found, now)
      : this.admitWorkload(call, found, now));
    const agent = nameOf(caller);
    const frozen = await layer(5, () => this.feed.freezeOn([agent]));
    if (frozen) throw frozen;
    const operation = (found.operation = await layer(5, () => describeOrBlame(describe)));
    if (operation) await layer(5, () => this.policy.check({ call, authority, caller, operation }, found, now));
    const delegators = found.ancestors?.flatMap((ancestor) => ancestor.agent ?? []) ?? [];
    this.admitted.set(caller.grant, { authority, agents: [agent, ...delegators] });
    return caller;
  }

  private async admitWorkload(call: IncomingCall, found: Findings, now: number): Promise<Admitted> {
    const wit = await layer(1, () => this.workload.check(call, now));
    found.who = { user: wit.agent_identity?.issuedTo, agent: wit.agent_identity?.agent, workload: wit.sub };
    const { jti, exp } = await layer(2, () => this.request.check(call, wit, now));
    found.proof = 'workload';
    found.nonce = { signer: wit.sub, jti, exp };
    const aoat = await layer(3, () => this.authorization.check(call, now));
    found.authority = authorityOfAoat(aoat);
    return { caller: await layer(4, () => this.identity.check(wit, aoat)), authority: found.authority };
  }

  private async admitClient(
    layers: OAuthClientLayers,
    credentials: ClientCredentials,
    call: IncomingCall,
    found: Findings,
    now: number,
  ): Promise<Admitted> {
    const proof = await layer(2, () => layers.request(call, credentials, now));
    const token = await layer(3, () => layers.authorization(credentials, now));
    found.who = { user: token.grant.issued_to, agent: token.client_id };
    found.authority = authorityOfClient(token);
    const caller = await layer(4, () => layers.identity(token, proof));
    // Not before now: anyone can sign a DPoP proof, so it shows nothing until its key is known to be the token's.
    found.proof = caller.proof;
    found.nonce = proof && { signer: proof.thumbprint, jti: proof.jti, exp: proof.iat + DPOP_LIFETIME };
    return { caller, authority: found.authority };
  }
}

function nameOf({ agent: { id, workload } }: VerifiedCaller): AgentName {
  return { id, trust_domain: workload && trustDomainOf(workload) };
}

async function describeOrBlame(describe: Describe): ReturnType<Describe> {
  try {
    return await describe();
  } catch (error) {
    const isBadInput = error instanceof Problem && !(error instanceof Refusal) && error.status < 500;
    throw isBadInput ? Refusal.of('invalid_arguments', error.message) : error;
  }
}

async function layer<T>(number: number, check: () => T | Promise<T>): Promise<T> {
  try {
    return await check();
  } catch (error) {
    throw Refusal.from(error, number);
  }
}
