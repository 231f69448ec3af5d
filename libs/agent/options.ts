import type { Route } from '#outbound/oauth-server';
import type { ProofLayout } from '#protocol/proof-layout';
import type { AgentContext } from '#protocol/proposal';
import type { PromptProtection } from './prompt-credential.js';
import type { GrantStore } from './standing-grants.js';

export interface AgentClientOptions {
  /** This agent's credentials at the agent IdP. */
  readonly agentId: string;
  /** A public agent has none. */
  readonly agentSecret?: string;
  /** The issuer URL of the agent IdP. */
  readonly agentIdp: string;
  /** The issuer URL of the authorization server. */
  readonly authorizationServer?: string;
  /** In place of `authorizationServer`: each resource is asked which of these issuers it uses (RFC 9728). */
  readonly trustedAuthorizationServers?: readonly string[];
  /** Only `request` needs one. */
  readonly redirectUri?: string;
  /** Of each workload key; `ES256` by default. */
  readonly algorithm?: 'ES256' | 'EdDSA' | 'Ed25519';
  /** How each call carries its proof; `proof-token` by default. */
  readonly proofLayout?: ProofLayout;
  readonly promptProtection?: PromptProtection;
  readonly context?: AgentContext & {
    readonly channel?: string;
    readonly language?: string;
    readonly deviceFingerprint?: string;
  };
  /** Where the agent IdP issues WITs, if it has moved that route. */
  readonly workloadEndpoint?: string;
}

/** How the agent role reaches its peers and its database. Not a part of the public API. */
export const WIRING = Symbol('wiring');

export interface Wiring {
  readonly agentIdp?: Route;
  readonly authorizationServer?: Route;
  readonly encryptionKeys?: () => Promise<Response>;
  readonly grants?: GrantStore;
}
