import type { Peer, Role } from '#config/role';

/** Whether events and checkpoints also go to the log. */
export function isLogged({ capabilities, capabilityNames }: Role): boolean {
  const { enabled = capabilityNames.includes('audit'), provider } = capabilities.audit;
  return enabled && provider === 'logging';
}

/** Whether operators can reach the role's records over HTTP. */
export function isServed({ type, capabilities, capabilityNames }: Role): boolean {
  return (type === 'authorization-server' || capabilityNames.includes('audit')) && capabilities.audit.enabled !== false;
}

/** Where the role ships its records: to the first authorization server among its peers. */
export function serverOf({ type, peers }: Role): Peer | undefined {
  return type === 'authorization-server' ? undefined : peers.find((peer) => peer.type === 'authorization-server');
}
