import * as openid from 'openid-client';
import { ACCESS_TOKEN_TYPE, JWT_TOKEN_TYPE, TOKEN_EXCHANGE } from '#protocol/delegation';
import { epochSeconds } from '#protocol/time';
import { withAgentErrors } from './agent-error.js';
import type {
  AuthorizationRequest,
  BackchannelRequest,
  DelegationRequest,
  Grant,
  IntendedCall,
  PendingAuthorization,
  PendingBackchannel,
  Workload,
  WorkloadRequest,
} from './authorization.js';
import { pollForToken, startBackchannel } from './backchannel.js';
import { grantOf } from './grant.js';
import { type AgentClientOptions, WIRING, type Wiring } from './options.js';
import { protectPrompt } from './prompt-credential.js';
import { type Proposal, signProposal, termsOf } from './proposal.js';
import { provingFetch } from './proving-fetch.js';
import { StandingGrants } from './standing-grants.js';
import { TrustedServers } from './trusted-servers.js';
import { Workloads } from './workloads.js';

export { type AgentClientOptions, WIRING, type Wiring };

const HOUR = 3600;

/** Asks a person for authority, and then calls with it: {@link request}, {@link complete}, {@link fetch}. */
export class AgentClient {
  private readonly servers: TrustedServers;
  private readonly wiring: Wiring;
  private readonly workloads: Workloads;
  private readonly standing: StandingGrants;

  constructor(private readonly options: AgentClientOptions) {
    this.wiring = (options as { [WIRING]?: Wiring })[WIRING] ?? {};
    this.servers = new TrustedServers(options, this.wiring.authorizationServer);
    this.workloads = new Workloads(options, this.servers, this.wiring.agentIdp?.send);
    this.standing = new StandingGrants(this.wiring.grants);
  }

  /** Makes a workload with a fresh key, registers it and pushes the proposal. */
  async request(request: AuthorizationRequest): Promise<PendingAuthorization> {
    const { redirectUri } = this;
    const proposal = await this.prepare(request, redirectUri);
    const { resource, issuer, clientId, workload, calls } = proposal;
    const [state, codeVerifier] = [openid.randomState(), openid.randomPKCECodeVerifier()];
    return withAgentErrors(async () => {
      const url = await openid.buildAuthorizationUrlWithPAR(await this.workloads.client(proposal), {
        request: await signProposal(proposal, {
          response_type: 'code',
          redirect_uri: redirectUri,
          state,
          code_challenge: await openid.calculatePKCECodeChallenge(codeVerifier),
          code_challenge_method: 'S256',
        }),
      });
      return { url: url.href, state, resource, issuer, clientId, codeVerifier, workload, calls };
    });
  }

  /**
   * Takes the URL that the person's browser came back to. The caller must make sure that it is the same browser that
   * was sent to `pending.url`.
   *
   * @throws AgentError with the code `access_denied` if the person said no
   */
  async complete(pending: PendingAuthorization, callbackUrl: string | URL): Promise<Grant> {
    const { workload, state, codeVerifier, calls } = pending;
    const callback = new URL(this.redirectUri);
    return withAgentErrors(async () => {
      callback.search = new URL(callbackUrl, callback).search;
      const checks = { expectedState: state, pkceCodeVerifier: codeVerifier };
      const client = await this.workloads.client(pending);
      const tokens = await openid.authorizationCodeGrant(client, callback, checks);
      return this.standing.keep(grantOf(workload, tokens.access_token), calls);
    });
  }

  /**
   * Asks a person whose browser is not at hand (CIBA). They answer on the authorization server's `/account` page.
   *
   * @throws AgentError with the code `slow_down` if this agent has asked this person too often
   */
  async requestBackchannel(request: BackchannelRequest): Promise<PendingBackchannel> {
    const proposal = await this.prepare(request);
    return withAgentErrors(async () => startBackchannel(await this.workloads.client(proposal), proposal, request));
  }

  /**
   * Polls until the person answers. An abort throws the signal's reason and leaves the request open, to wait on again.
   *
   * @throws AgentError with the code `access_denied` if the person said no, or `expired_token` if time ran out
   */
  async waitForAnswer(pending: PendingBackchannel, { signal }: { signal?: AbortSignal } = {}): Promise<Grant> {
    const { workload, calls } = pending;
    const token = await pollForToken(() => this.workloads.client(pending), pending, signal);
    return this.standing.keep(grantOf(workload, token), calls);
  }

  /** A `fetch` that sends the grant's tokens, with a fresh proof each time, to the grant's resource and nowhere else. */
  fetch(grant: Grant, send: typeof fetch = fetch): typeof fetch {
    return provingFetch(grant, this.standing.watch(grant, send), this.options.proofLayout);
  }

  /** The newest grant from this person that was proposed as allowed calls, covers this call and is not known to be over. */
  async findGrant(call: IntendedCall): Promise<Grant | undefined> {
    const { resource } = await withAgentErrors(() => this.servers.forResource(call.resource));
    return this.standing.find({ ...call, resource });
  }

  /** Ends the grant and all that was delegated from it. Given a token from {@link delegate}, it ends only that. */
  revoke(grant: Grant, delegatedToken?: string): Promise<void> {
    return withAgentErrors(async () => {
      if (delegatedToken === undefined) await this.standing.forget(grant);
      // Its client may have expired with it.
      if (grant.expiresAt <= epochSeconds()) return;
      await openid.tokenRevocation(await this.workloads.holderOf(grant), delegatedToken ?? grant.aoat);
    });
  }

  /** Makes a workload that can be delegated to. Hand its `wit` to the delegator, and keep the rest secret. */
  createWorkload(request: WorkloadRequest = {}): Promise<Workload> {
    return withAgentErrors(() => this.workloads.create(request));
  }

  /** Passes a part of a grant on. Gives a token that only the workload of `wit` can use: {@link acceptDelegation}. */
  async delegate(grant: Grant, { wit, ...request }: DelegationRequest): Promise<string> {
    const { policy, limits } = termsOf(request);
    if (typeof policy !== 'string') throw new TypeError('a delegation takes allowed calls or Rego, not a template');
    return withAgentErrors(async () => {
      const tokens = await openid.genericGrantRequest(await this.workloads.holderOf(grant), TOKEN_EXCHANGE, {
        subject_token: grant.aoat,
        subject_token_type: ACCESS_TOKEN_TYPE,
        actor_token: wit,
        actor_token_type: JWT_TOKEN_TYPE,
        requested_sub_operation: policy,
        agent_operation_limits: JSON.stringify(limits),
      });
      return tokens.access_token;
    });
  }

  /** Joins a token from {@link delegate} with the workload that it was made for. */
  acceptDelegation(workload: Workload, token: string): Grant {
    return grantOf(workload, token);
  }

  private get redirectUri(): string {
    if (this.options.redirectUri !== undefined) return this.options.redirectUri;
    throw new TypeError('asking in a browser needs the option redirectUri');
  }

  private prepare(request: AuthorizationRequest, redirectUri?: string): Promise<Proposal> {
    const terms = termsOf(request);
    const { idToken } = request;
    const { promptProtection = {}, context } = this.options;
    return withAgentErrors(async () => {
      const { server, resource } = await this.servers.forResource(request.resource);
      const { issuer, jwks_uri: keysUrl = '' } = await server.metadata();
      const keys = this.wiring.encryptionKeys ?? (() => server.send(keysUrl));
      const prompt = request.prompt && (await protectPrompt(request.prompt, promptProtection, keys));
      // A grant ends with its workload, which lasts an hour by default and a day at most.
      const { expires_in: seconds = 0 } = terms.limits;
      const workload = await this.workloads.create({
        idToken,
        expiresIn: seconds > HOUR ? Math.min(seconds, 24 * HOUR) : undefined,
      });
      const clientId = await this.workloads.register(issuer, workload, redirectUri);
      return { ...terms, issuer, idToken, resource, prompt, context, workload, clientId };
    });
  }
}
