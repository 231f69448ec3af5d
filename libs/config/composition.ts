/** Longer names first, since a role's type is the first of these that its name contains. */
export const ROLE_TYPES = [
  'agent-user-idp',
  'as-user-idp',
  'agent-idp',
  'authorization-server',
  'resource-server',
  'agent',
] as const;

export type RoleType = (typeof ROLE_TYPES)[number];

export const CAPABILITY_NAMES = [
  'oauth2-server',
  'oauth2-client',
  'workload-identity',
  'operation-authorization',
  'user-authentication',
  'audit',
  'gateway',
  'sign-in',
  'callers',
  'token-exchange',
] as const;

export type CapabilityName = (typeof CAPABILITY_NAMES)[number];

/** What each type of role cannot do without. */
const NEEDED_CAPABILITIES: Record<RoleType, readonly CapabilityName[]> = {
  agent: ['oauth2-client', 'operation-authorization'],
  'agent-idp': ['workload-identity'],
  'agent-user-idp': ['oauth2-server', 'user-authentication'],
  'as-user-idp': ['oauth2-server', 'user-authentication'],
  'authorization-server': ['oauth2-server', 'oauth2-client', 'operation-authorization', 'workload-identity'],
  'resource-server': ['workload-identity'],
};

const BUILDS_ON: Partial<Record<CapabilityName, CapabilityName>> = {
  'user-authentication': 'oauth2-server',
  'operation-authorization': 'oauth2-client',
};

/** A role's capabilities: those that it needs, those that it lists, and those that these build on. */
export function capabilitiesOf(type: RoleType, listed: readonly CapabilityName[]): CapabilityName[] {
  return [...new Set([...NEEDED_CAPABILITIES[type], ...listed.flatMap((name) => [name, BUILDS_ON[name] ?? name])])];
}

/** Why a role cannot have these capabilities together, if it cannot. */
export function conflictIn(type: RoleType, names: readonly CapabilityName[]): string | undefined {
  if (names.includes('gateway') && type !== 'resource-server') return 'only a resource server can be a gateway';
  if (names.includes('callers') && type !== 'resource-server') return 'only a resource server can have callers';
  const serversOwn = names.find((name) => name === 'sign-in' || name === 'token-exchange');
  if (serversOwn && type !== 'authorization-server') return `only an authorization server can have ${serversOwn}`;
  if (type === 'authorization-server' || !names.includes('oauth2-client') || !names.includes('user-authentication'))
    return undefined;
  return 'oauth2-client and user-authentication would both serve /login; only an authorization server can have both';
}

/** Whether the role issues WITs. An authorization server and a resource server only check them. */
export function issuesWorkloads(type: RoleType, names: readonly CapabilityName[]): boolean {
  return names.includes('workload-identity') && type !== 'authorization-server' && type !== 'resource-server';
}

/** The user IdP at which a role with `oauth2-client` signs people in; none if it has users of its own. */
export function signInPeerOf(type: RoleType, names: readonly CapabilityName[]): RoleType | undefined {
  if (!names.includes('oauth2-client') || names.includes('user-authentication')) return undefined;
  return type !== 'authorization-server' && names.includes('operation-authorization')
    ? 'agent-user-idp'
    : 'as-user-idp';
}

/** The types of peer that a role cannot work without. */
export function neededPeers(type: RoleType, names: readonly CapabilityName[]): RoleType[] {
  const needed: (RoleType | undefined)[] = [signInPeerOf(type, names)];
  if (type === 'authorization-server') needed.push('agent-idp', 'agent-user-idp', 'resource-server');
  else if (type === 'resource-server' || names.includes('operation-authorization'))
    needed.push('agent-idp', 'authorization-server');
  if (issuesWorkloads(type, names)) needed.push('agent-user-idp', 'authorization-server');
  return [...new Set(needed)].filter((peer) => peer !== undefined);
}
