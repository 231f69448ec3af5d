import { capabilitiesOf, issuesWorkloads, ROLE_TYPES, type RoleType } from '../composition.js';
import { typeIn } from '../conventions.js';
import type { Findings } from '../findings.js';
import type { Peer, PeerEndpoints } from '../role.js';
import type { Infrastructures } from '../schema/infrastructures.js';
import { type OidcProvider, presetIssuer, providerFields } from '../schema/oidc-provider.js';
import type { PeerSettings, RoleSettings, Settings } from '../schema/settings.js';
import { ROOT } from '../shape.js';

const JWKS_PATH = '/.well-known/jwks.json';
const CONSUMERS = [ROOT, 'infrastructures', 'jwks', 'consumers'];

export const NEEDS_TYPE = `needs a type; set "type" to one of ${ROLE_TYPES.join(', ')}, or put that in the name`;

/** By a service's name for an endpoint, without its punctuation or a leading `oauth2`. */
const ENDPOINTS = new Map<string, keyof PeerEndpoints | 'jwks'>([
  ...(['authorize', 'token', 'par', 'dcr', 'userinfo', 'logout', 'jwks'] as const).map((name) => [name, name] as const),
  ['register', 'dcr'],
  ['workloadissue', 'issueWit'],
  ['workloadtokenissue', 'issueWit'],
]);

/** Everyone who is trusted: roles, JWKS consumers and `peers`, joined by name, of which the later say more. */
export function peersOf(settings: Settings, findings: Findings): Peer[] {
  const roles = new Map(Object.entries(settings.roles));
  const listed = new Map(Object.entries(settings.peers));
  const consumers = new Map(Object.entries(settings.infrastructures.jwks.consumers));
  const { provider } = settings.infrastructures.jwks;

  const peers = [...new Set([...roles.keys(), ...consumers.keys(), ...listed.keys()])].flatMap((name): Peer[] => {
    const [role, consumer, peer] = [roles.get(name), consumers.get(name), listed.get(name)];
    if (consumer?.enabled === false && !role?.enabled) return [];
    const keys = consumer?.enabled ? consumer : undefined;
    const jwksEndpoint = peer?.jwksEndpoint ?? keys?.jwksEndpoint;
    const issuer =
      (peer && presetIssuer(peer)) ?? keys?.issuer ?? role?.issuer ?? (jwksEndpoint && issuerOf(jwksEndpoint));
    const type = peer?.type ?? keys?.type ?? role?.type ?? typeIn(name);
    if (!issuer && (peer ?? keys))
      findings.problem([...(peer ? [ROOT, 'peers'] : CONSUMERS), name, 'issuer'], 'is required; add it');
    if (!type && peer) findings.problem([ROOT, 'peers', name, 'type'], NEEDS_TYPE);
    else if (!type && keys) findings.warning([...CONSUMERS, name], `is trusted for nothing, since it ${NEEDS_TYPE}`);
    if (!type || !issuer) return [];

    const own = role?.issuer === issuer.replace(/\/$/, '') ? role : undefined;
    const { jwks, ...endpoints } = serviceEndpoints(name, settings.infrastructures, findings);
    const jwksPath = jwks ?? (own ? (provider.endpoint ?? provider.path) : JWKS_PATH);
    const issueWit = own?.config.workloadIdentity.endpoints.workload.issue;
    const outside = providerOf({ name, type, issuer }, peer, own !== undefined, findings);
    return [
      {
        name,
        type,
        issuer: own?.issuer ?? issuer,
        displayName: peer?.displayName ?? role?.displayName ?? new URL(issuer).host,
        jwksEndpoint: jwksEndpoint ?? issuer.replace(/\/$/, '') + jwksPath,
        ...(outside && { provider: outside, discoversKeys: (jwksEndpoint ?? jwks) === undefined }),
        endpoints: { ...(own && partsOf(type, own).includes('agent-idp') && { issueWit }), ...endpoints },
        trustDomain: peer?.trustDomain ?? settings.infrastructures.trustDomain,
        trustEmail: peer?.trustEmail ?? own?.trustEmail ?? false,
        regulated: peer?.regulated ?? role?.regulated,
      },
    ];
  });

  const standIns = peers.flatMap((peer) => {
    const role = roles.get(peer.name);
    const parts = role?.issuer === peer.issuer ? partsOf(peer.type, role) : [];
    return parts.filter((type) => !peers.some((other) => other.type === type)).map((type) => ({ ...peer, type }));
  });
  return [...peers, ...standIns];
}

/** Nothing, unless the peer is a user IdP and none of the roles. */
function providerOf(
  { name, type, issuer }: Pick<Peer, 'name' | 'type' | 'issuer'>,
  peer: PeerSettings | undefined,
  isRole: boolean,
  findings: Findings,
): OidcProvider | undefined {
  const given = Object.entries(peer ?? {}).filter(([key]) => key in providerFields || key === 'clientIds');
  const isOutside = !isRole && (type === 'agent-user-idp' || type === 'as-user-idp');
  for (const [key] of given) {
    const at = [ROOT, 'peers', name, key];
    if (!isOutside) findings.problem(at, 'is only for a user IdP that is not among the roles; remove it');
    else if (key === 'clientIds' && type !== 'agent-user-idp') findings.problem(at, 'is only for an agent-user-idp');
  }
  return isOutside ? { ...Object.fromEntries(given), issuer } : undefined;
}

/** A peer of which only the issuer is known. */
export function peerAt(type: RoleType, issuer: string, infrastructures: Infrastructures, findings: Findings): Peer {
  const { jwks = JWKS_PATH, ...endpoints } = serviceEndpoints(type, infrastructures, findings);
  const [displayName, { trustDomain }] = [new URL(issuer).host, infrastructures];
  return {
    name: type,
    type,
    issuer,
    displayName,
    jwksEndpoint: issuer + jwks,
    endpoints,
    trustDomain,
    trustEmail: false,
  };
}

/** Writes out what each entry of `peers` is short for. */
export function withShorthands({ infrastructures, peers: listed }: Settings, peers: readonly Peer[]): Infrastructures {
  const consumers = new Map(Object.entries(infrastructures.jwks.consumers));
  const services = new Map(Object.entries(infrastructures.serviceDiscovery.services));
  for (const { name, type, issuer, ...peer } of peers.toReversed()) {
    const jwksEndpoint = peer.discoversKeys && peer.provider?.preset ? undefined : peer.jwksEndpoint;
    const [consumer, service] = [consumers.get(name), services.get(name)];
    const isListed = Object.hasOwn(listed, name);
    if (isListed || consumer?.enabled) consumers.set(name, { enabled: true, ...consumer, issuer, jwksEndpoint, type });
    if (isListed) services.set(name, { endpoints: {}, ...service, baseUrl: service?.baseUrl ?? issuer });
  }
  return {
    ...infrastructures,
    jwks: { ...infrastructures.jwks, consumers: Object.fromEntries(consumers) },
    serviceDiscovery: { ...infrastructures.serviceDiscovery, services: Object.fromEntries(services) },
  };
}

/** The kinds of identity provider that a role's capabilities make it. */
function partsOf(type: RoleType, role: RoleSettings): RoleType[] {
  const names = capabilitiesOf(type, role.capabilities);
  const hasUsers = names.includes('user-authentication') && type !== 'as-user-idp' && type !== 'authorization-server';
  return [
    ...(issuesWorkloads(type, names) ? ['agent-idp' as const] : []),
    ...(hasUsers ? ['agent-user-idp' as const] : []),
  ];
}

function issuerOf(jwksEndpoint: string): string {
  const { origin, pathname } = new URL(jwksEndpoint);
  return origin + (pathname.endsWith(JWKS_PATH) ? pathname.slice(0, -JWKS_PATH.length) : '');
}

function serviceEndpoints(
  name: string,
  { serviceDiscovery }: Infrastructures,
  findings: Findings,
): PeerEndpoints & { jwks?: string } {
  // Sorted so that `workload.token-issue` wins over `workload.issue`, which beside it means another endpoint.
  const given = Object.entries(serviceDiscovery.services[name]?.endpoints ?? {}).sort(
    ([a], [b]) => a.length - b.length,
  );
  const known = given.flatMap(([key, path]) => {
    const endpoint = ENDPOINTS.get(key.toLowerCase().replace(/^oauth2|[._-]/g, ''));
    if (endpoint && !/^\/(?![/\\])\S*$/.test(path)) {
      const at = [ROOT, 'infrastructures', 'serviceDiscovery', 'services', name, 'endpoints', key];
      findings.problem(at, 'must be a path such as /oauth2/token');
    }
    return endpoint ? [[endpoint, path] as const] : [];
  });
  return Object.fromEntries(known);
}
