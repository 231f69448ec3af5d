import { AgentError } from '#agent/agent-error';
import { type DiscoveredResource, getJson, sameUrl } from '#agent/discovery';
import { isLoopback } from '#config/conventions';
import { urlAt } from '#outbound/oauth-server';
import { AGENT_IDP_METADATA_PATH, agentIdpMetadata } from '#protocol/agent-idp';
import type { ConnectOptions } from './options.js';

export interface Servers {
  readonly agentIdp: string;
  readonly workloadEndpoint: string;
  readonly userIdp: string;
  /** By agent id, where that is not its id at the user IdP too. */
  readonly clientIds?: Readonly<Record<string, string>>;
  readonly authorizationServer: string;
}

/**
 * Both the agent IdP and the authorization server are sent the person's ID token, so the resource's word is not enough
 * for either, even at its own origin. With no `--trust`, nothing may leave this machine.
 */
export async function trustedServers(
  { resource, agentIdps, authorizationServers }: DiscoveredResource,
  { trust = [], userIdp: wanted }: Pick<ConnectOptions, 'trust' | 'userIdp'>,
): Promise<Servers> {
  if (agentIdps.length === 0 || authorizationServers.length === 0) {
    throw new AgentError('invalid_target', `${resource} names no agent IdP or no authorization server`);
  }
  const isLocal = trust.length === 0 && isLoopback(resource);
  const isTrusted = (issuer: string): boolean =>
    isLocal ? isLoopback(issuer) : trust.some((given) => sameUrl(given, issuer));
  const [agentIdp, authorizationServer] = [agentIdps.find(isTrusted), authorizationServers.find(isTrusted)];
  const needTrust = (): AgentError =>
    new AgentError(
      'untrusted_server',
      `${resource} uses the agent IdP ${shown(agentIdps)} and the authorization server ${shown(authorizationServers)}. ` +
        'Both would be given proof of your sign-in. If you know them, name both with --trust or in OAA_TRUST',
    );
  if (agentIdp === undefined || authorizationServer === undefined) throw needTrust();

  const metadata = await getJson(urlAt(agentIdp, AGENT_IDP_METADATA_PATH), agentIdpMetadata);
  if (!metadata || !sameUrl(metadata.issuer, agentIdp)) {
    throw new AgentError('invalid_response', `${agentIdp} does not describe itself as that agent IdP`);
  }
  const { workload_endpoint: workloadEndpoint, user_identity_issuers: userIdps } = metadata;
  const userIdp = userIdps.find((issuer) => wanted === undefined || sameUrl(issuer, wanted));
  if (userIdp === undefined) {
    throw new AgentError('untrusted_server', `${agentIdp} takes sign-ins only from: ${shown(userIdps) || 'nowhere'}`);
  }
  if (isLocal && ![userIdp, workloadEndpoint].every(isLoopback)) throw needTrust();
  const clientIds = metadata.user_identity_client_ids?.[userIdp];
  return { agentIdp, workloadEndpoint, userIdp, clientIds, authorizationServer };
}

/** As parsed, so that a look-alike host shows as what it is. */
function shown(issuers: readonly string[]): string {
  return issuers.map((issuer) => new URL(issuer).href.replace(/\/$/, '')).join(' or ');
}
