import { nearest } from '../binding/suggestions.js';
import { capabilitiesOf, neededPeers, type RoleType } from '../composition.js';
import { DEMO_ISSUERS, isLoopback, typeIn } from '../conventions.js';
import type { Findings } from '../findings.js';
import { standsAlone } from '../implied.js';
import type { Peer, Role } from '../role.js';
import { hasUserIdp } from '../schema/capabilities/sign-in.js';
import type { Infrastructures } from '../schema/infrastructures.js';
import type { Document, Settings } from '../schema/settings.js';
import { ROOT } from '../shape.js';
import { checkCallers } from './callers.js';
import { checkComposition, checkRoles, warnOfWeakening } from './checks.js';
import { NEEDS_TYPE, peerAt, peersOf, withShorthands } from './peers.js';

/** Peers that a role runs without, though it then does less. */
const DISPENSABLE: Partial<Record<RoleType, RoleType>> = {
  'authorization-server': 'resource-server',
  'agent-idp': 'authorization-server',
};

/** Works out all that each enabled role is told. */
export function resolve(
  { openAgentAuth: given, server }: Document,
  only: string | undefined,
  findings: Findings,
): { settings: Settings; roles: Role[] } {
  const settings = only === undefined ? given : withOnly(only, given, findings);
  const peers = peersOf(settings, findings);
  const infrastructures = withShorthands(settings, peers);
  const enabled = Object.entries(settings.roles).filter(([, role]) => settings.enabled && role.enabled);
  if (enabled.length === 0 && findings.problems.length === 0) {
    const advice = settings.enabled ? 'add one under "roles", with an issuer' : 'set "enabled" to true';
    findings.problemAtStart([ROOT], `enables no role; ${advice}`);
  }
  if (enabled.length > 1 && server.port !== undefined)
    findings.warning(['server', 'port'], 'is not used, since there are several roles; set roles.<name>.port');

  const roles = enabled.flatMap(([name, role]): Role[] => {
    const [type, { issuer }] = [role.type ?? typeIn(name), role];
    if (!type) findings.problem([ROOT, 'roles', name, 'type'], `"${name}" ${NEEDS_TYPE}`);
    else checkComposition(name, type, role, findings);
    if (!issuer) findings.problem([ROOT, 'roles', name, 'issuer'], "is required; set it to the role's public URL");
    if (!type || !issuer) return [];
    const { protocol, port, host, pathname } = new URL(issuer);
    const shared = enabled.length === 1 ? server.port : undefined;
    const resolved: Role = {
      name,
      type,
      issuer,
      basePath: pathname.replace(/\/$/, ''),
      displayName: role.displayName ?? host,
      port: role.port ?? shared ?? (Number(port) || (protocol === 'https:' ? 443 : 80)),
      instanceId: role.instanceId,
      resourceId: role.resourceId ?? name,
      trustDomain: infrastructures.trustDomain,
      capabilities: role.config,
      capabilityNames: capabilitiesOf(type, role.capabilities),
      peers,
      infrastructures,
      security: settings.security,
      monitoring: settings.monitoring,
      server,
    };
    if (type === 'resource-server') checkCallers(resolved, findings);
    return [Object.assign(resolved, { peers: [...peers, ...missingPeers(resolved, infrastructures, findings)] })];
  });

  for (const { name, port } of roles) {
    const first = roles.find((other) => other.port === port)?.name;
    if (first !== name)
      findings.problemAtStart(
        [ROOT, 'roles', name, 'port'],
        `"${first ?? ''}" and "${name}" would both listen on port ${port}; give each a "port", or a process of its own`,
      );
  }
  checkRoles(roles, findings);
  warnOfWeakening(settings, roles, findings);
  return { settings: { ...settings, infrastructures }, roles };
}

function withOnly(only: string, settings: Settings, findings: Findings): Settings {
  const names = Object.keys(settings.roles);
  if (!names.includes(only)) {
    const near = nearest(only, names);
    const advice = near ? `did you mean ${near}?` : `its roles are: ${names.join(', ') || 'none'}`;
    findings.problem([ROOT, 'roles'], `has no role "${only}"; ${advice}`);
  }
  const roles = Object.entries(settings.roles).map(
    ([name, role]) => [name, { ...role, enabled: name === only }] as const,
  );
  return { ...settings, roles: Object.fromEntries(roles) };
}

/** Reports the peers that a role lacks, and gives those that it may look for where the demo has them. */
function missingPeers(role: Role, infrastructures: Infrastructures, findings: Findings): Peer[] {
  if (standsAlone(role)) return [];
  const missing = neededPeers(role.type, role.capabilityNames).filter(
    (type) => !role.peers.some((peer) => peer.type === type) && (type !== 'as-user-idp' || hasUserIdp(role)),
  );
  return missing.flatMap((type) => {
    const path = [ROOT, 'roles', role.name];
    const services = Object.entries(infrastructures.serviceDiscovery.services);
    const [service] = services.find(([name, { baseUrl }]) => baseUrl && typeIn(name) === type) ?? [];
    const aside = service ? ` (the base-url of the service "${service}" is an address, and gives no trust)` : '';
    const message = `needs a peer of type ${type}; set open-agent-auth.peers.${type}.issuer${aside}`;
    if (isLoopback(role.issuer)) {
      findings.warning(path, `${message}. Until then it is looked for at ${DEMO_ISSUERS[type]}`);
      return [peerAt(type, DEMO_ISSUERS[type], infrastructures, findings)];
    }
    if (DISPENSABLE[role.type] === type) findings.warning(path, message);
    else findings.problemAtStart(path, message);
    return [];
  });
}
