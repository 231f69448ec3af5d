import type { CapabilityName, RoleType } from './composition.js';
import type { Role } from './role.js';
import type { Capabilities } from './schema/capabilities.js';
import { definesCallers } from './schema/capabilities/callers.js';
import { namesUpstream } from './schema/capabilities/gateway.js';
import { hasOtherMethods } from './schema/capabilities/sign-in.js';
import { trustsIssuers } from './schema/capabilities/token-exchange.js';

/** The capabilities that a role has by their settings alone, without listing them. */
export function impliedCapabilities(type: RoleType, capabilities: Capabilities): CapabilityName[] {
  const { gateway, callers, signIn, tokenExchange } = capabilities;
  const candidates: [CapabilityName, RoleType, boolean][] = [
    ['gateway', 'resource-server', gateway.enabled !== false && namesUpstream(gateway)],
    ['callers', 'resource-server', callers.enabled !== false && definesCallers(callers)],
    ['sign-in', 'authorization-server', hasOtherMethods(signIn)],
    ['token-exchange', 'authorization-server', tokenExchange.enabled !== false && trustsIssuers(tokenExchange)],
  ];
  return candidates.filter(([, holder, isSetUp]) => holder === type && isSetUp).map(([name]) => name);
}

/** Those that a role needs, lists or has by its settings. */
export function allCapabilities({
  type,
  capabilityNames,
  capabilities,
}: Pick<Role, 'type' | 'capabilityNames' | 'capabilities'>): CapabilityName[] {
  return [...new Set([...capabilityNames, ...impliedCapabilities(type, capabilities)])];
}

/** Whether a resource server is there only for callers that are not agents, and so runs with no peers. */
export function standsAlone({ type, capabilities, peers }: Pick<Role, 'type' | 'capabilities' | 'peers'>): boolean {
  const { callers, gateway, oauthClients } = capabilities;
  const awaitsAgents =
    oauthClients.enabled ||
    (gateway.mcp.command ?? gateway.mcp.url) !== undefined ||
    callers.forwardAuth.routes.some(({ agents }) => agents) ||
    peers.some((peer) => peer.type === 'authorization-server' || peer.type === 'agent-idp');
  return !awaitsAgents && impliedCapabilities(type, capabilities).includes('callers');
}
