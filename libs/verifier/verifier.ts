import { PolicyEvaluator } from '#policy/evaluator';
import { DPOP_LIFETIME } from '#protocol/dpop';
import { hash } from '#protocol/hash';
import type { KeySource } from '#protocol/jwt';
import type { AgentName } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import type { Offer } from '#protocol/scopes';
import { epochSeconds } from '#protocol/time';
import { trustDomainOf } from '#protocol/wit';
import type { IncomingCall, Operation, VerifiedCall, VerifiedCaller } from './call.js';
import { Feed, outOfTouch } from './feed.js';
import { type Authority, authorityOfAoat, authorityOfClient, type Findings, pendingDecision } from './findings.js';
import { AuthorizationLayer } from './layers/authorization.js';
import { IdentityLayer } from './layers/identity.js';
import { type ClientCredentials, clientCredentials, OAuthClientLayers } from './layers/oauth-client.js';
import { PolicyLayer } from './layers/policy.js';
import { RequestLayer } from './layers/request.js';
import { WorkloadLayer } from './layers/workload.js';
import type { PeerLink } from './peer-link.js';
import { delegatorsAmong, Policies } from './policies.js';
import { Shadows } from './shadows.js';
import { type DecisionStore, refundOf, type Settlement } from './store.js';

/** Refusals that may rest on this server's clock, which is known to be right only while its feed is current. */
const BY_THE_CLOCK = /_expired$|_not_yet_valid$|^dpop_invalid$/;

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

/** A call that has passed, and whose decision is on record. */
export interface Passed {
  readonly verified: VerifiedCall | VerifiedCaller;
  /** How its token and grant stand by now. What cannot be known counts as revoked. */
  readonly standing: () => Standing;
}

interface Identified {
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

  constructor(options: VerifierOptions) {
    const { resource, authorizationServer: server, authorizationServerKeys: keys } = options;
    const policies = new Policies(resource, server, keys);
    this.feed = new Feed(server, policies, options.onFeedLost);
    this.workload = new WorkloadLayer(options.trustDomains, this.feed);
    this.request = new RequestLayer(
      new URL(resource).origin,
      options.allowUnboundProofs,
      (token) => this.workload.tokens.hashOf(token) ?? this.authorization.tokens.hashOf(token) ?? hash(token),
    );
    this.authorization = new AuthorizationLayer(resource, server.issuer, keys, this.feed);
    this.policy = new PolicyLayer(options.resourceId, policies, this.feed, this.evaluator, options.offer);
    this.clients = options.offer && new OAuthClientLayers(resource, server.issuer, keys, this.feed);
    this.store = options.store;
    this.shadows = new Shadows(options.store);
  }

  /** Resolves once the decision is on record, and otherwise throws a {@link Refusal}. */
  async verify(call: IncomingCall, describe: Describe): Promise<Passed> {
    const found: Findings = { layer: 1 };
    let outcome: Identified | Refusal;
    try {
      outcome = await this.runLayers(call, describe, found);
    } catch (error) {
      const isDoubtful = error instanceof Refusal && BY_THE_CLOCK.test(error.code) && !this.feed.isCurrent;
      outcome = Refusal.from(isDoubtful ? outOfTouch() : error, found.layer);
    }
    const decision = pendingDecision(call, found, outcome instanceof Refusal ? outcome : undefined);
    let settlement: Settlement;
    try {
      settlement = await this.store.commit(decision);
    } catch (error) {
      throw decision.refusal ?? Refusal.from(error, 2);
    }
    if (settlement.refusal) throw settlement.refusal;
    if (outcome instanceof Refusal) throw outcome;
    const { caller, authority } = outcome;
    const { operation, ancestors = [], trial } = found;
    const standing = (): Standing => this.standingOf(caller, authority, delegatorsAmong(ancestors));
    if (!operation) return { verified: caller, standing };
    if (trial) this.shadows.start(trial, decision.event);

    // Never tried again: if its commit is in doubt, the debit is kept rather than given back twice.
    let refunding: Promise<unknown> | undefined;
    const refund = async (): Promise<void> => {
      await (refunding ??= this.store.commit(refundOf(decision, settlement)));
    };
    const { user, agent, grant, proof } = caller;
    const { name, arguments: args, cost } = operation;
    return { verified: { user, agent, grant, proof, operation: name, arguments: args, cost, refund }, standing };
  }

  async close(): Promise<void> {
    await this.feed.stop();
    await Promise.all([this.evaluator.close(), this.shadows.close()]);
  }

  private async runLayers(call: IncomingCall, describe: Describe, found: Findings): Promise<Identified> {
    const now = epochSeconds();
    const credentials = this.clients && clientCredentials(call);
    const identified = await (this.clients && credentials
      ? this.identifyClient(this.clients, credentials, call, found, now)
      : this.identifyWorkload(call, found, now));
    const { caller, authority } = identified;
    found.layer = 5;
    const frozen = this.feed.freezeOn([nameOf(caller)]);
    if (frozen) throw frozen;
    const operation = (found.operation = await describeOrBlame(describe));
    if (operation) await this.policy.check({ call, authority, caller, operation }, found, now);
    return identified;
  }

  private async identifyWorkload(call: IncomingCall, found: Findings, now: number): Promise<Identified> {
    const wit = await this.workload.check(call, now);
    found.who = { user: wit.agent_identity?.issuedTo, agent: wit.agent_identity?.agent, workload: wit.sub };
    found.layer = 2;
    const { jti, exp } = await this.request.check(call, wit, now);
    found.proof = 'workload';
    found.nonce = { signer: wit.sub, jti, exp };
    found.layer = 3;
    const aoat = await this.authorization.check(call, now);
    found.authority = authorityOfAoat(aoat);
    found.layer = 4;
    return { caller: this.identity.check(wit, aoat), authority: found.authority };
  }

  private async identifyClient(
    layers: OAuthClientLayers,
    credentials: ClientCredentials,
    call: IncomingCall,
    found: Findings,
    now: number,
  ): Promise<Identified> {
    found.layer = 2;
    const proof = await layers.request(call, credentials, now);
    found.layer = 3;
    const token = await layers.authorization(credentials, now);
    found.who = { user: token.grant.issued_to, agent: token.client_id };
    found.authority = authorityOfClient(token);
    found.layer = 4;
    const caller = layers.identity(token, proof);
    // Not before now: anyone can sign a DPoP proof, so it shows nothing until its key is known to be the token's.
    found.proof = caller.proof;
    found.nonce = proof && { signer: proof.thumbprint, jti: proof.jti, exp: proof.iat + DPOP_LIFETIME };
    return { caller, authority: found.authority };
  }

  private standingOf(caller: VerifiedCaller, authority: Authority, delegators: readonly AgentName[]): Standing {
    if (!this.feed.isCurrent) return 'revoked';
    const ids = [authority.grantId, caller.agent.workload, ...authority.ancestorIds];
    if (ids.some((id) => id && this.feed.isRevoked(id))) return 'revoked';
    if (this.feed.freezeOn([nameOf(caller), ...delegators])) return 'frozen';
    return authority.tokenExpiry <= epochSeconds() ? 'expired' : 'live';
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
