import { AgentClient, WIRING, type Wiring } from '#agent/agent-client';
import { sameUrl } from '#agent/discovery';
import type { GrantStore } from '#agent/standing-grants';
import type { Peer, Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import type { Peers } from '#infrastructure/peers/peers';
import type { ClientCredentials } from '../../oauth2-client/credentials.js';

const RESOURCE_BOUNDS = { timeoutMs: 60_000, maxBytes: 16 * 1024 * 1024 };

/** Checks the role's settings now, and gives the function that makes its agent client from them. */
export function agentClientFactory(
  role: Role,
  peers: Peers,
  redirectUri: string,
  grants: GrantStore,
): (credentials: ClientCredentials) => AgentClient {
  const {
    promptProtection: protection,
    promptEncryption: encryption,
    agentContext: context,
  } = role.capabilities.operationAuthorization;
  const [idp, server] = [peers.one('agent-idp'), peers.one('authorization-server')];
  const recipient = encryption.jwksConsumer === undefined ? server : peerNamed(role, encryption.jwksConsumer);
  const wiring: Wiring = {
    agentIdp: { send: peers.transportTo(idp) },
    authorizationServer: { send: peers.transportTo(server), endpoints: server.endpoints },
    encryptionKeys: () => peers.keyTransportTo(recipient)(recipient.jwksEndpoint),
    grants,
  };
  const options = {
    [WIRING]: wiring,
    agentIdp: idp.issuer,
    workloadEndpoint: idp.endpoints.issueWit,
    authorizationServer: server.issuer,
    redirectUri,
    promptProtection: {
      level: protection.enabled && protection.sanitizationLevel,
      encrypt: protection.encryptionEnabled && encryption.enabled !== false,
      keyId: encryption.encryptionKeyId,
      algorithm: encryption.encryptionAlgorithm,
      contentAlgorithm: encryption.contentEncryptionAlgorithm,
    },
    context: {
      client: context.defaultClient,
      platform: context.defaultPlatform,
      channel: context.defaultChannel,
      language: context.defaultLanguage,
      deviceFingerprint: context.defaultDeviceFingerprint,
    },
  };
  const { agentId, agentSecret } = role.capabilities.oauth2Client;
  return ({ clientId, clientSecret }) =>
    new AgentClient({ ...options, agentId: agentId ?? clientId, agentSecret: agentSecret ?? clientSecret });
}

/** Goes through service discovery only if that may move the resource, since its answers come whole and cannot stream. */
export function fetchTo(resource: string, role: Role, peers: Peers): typeof fetch {
  const peer = peers.all('resource-server').find(({ issuer }) => sameUrl(issuer, resource));
  const { enabled, type, services } = role.infrastructures.serviceDiscovery;
  if (!peer || !enabled) return fetch;
  if (type === 'static' && (services[peer.name]?.baseUrl ?? peer.issuer) === peer.issuer) return fetch;
  return (url, init) => peers.transportTo(peer)(url as URL, init, RESOURCE_BOUNDS);
}

function peerNamed({ peers }: Role, name: string): Peer {
  const peer = peers.find((candidate) => candidate.name === name);
  if (!peer) throw new StartupError(`prompt-encryption.jwks-consumer names "${name}", which is not a configured peer`);
  return peer;
}
