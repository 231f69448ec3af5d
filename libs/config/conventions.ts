import { ROLE_TYPES, type RoleType } from './composition.js';
import { kebabCase } from './names.js';

/** Where `oaa demo` puts each role by default. */
export const DEMO_ISSUERS: Record<RoleType, string> = {
  agent: 'http://localhost:8081',
  'agent-idp': 'http://localhost:8082',
  'agent-user-idp': 'http://localhost:8083',
  'as-user-idp': 'http://localhost:8084',
  'authorization-server': 'http://localhost:8085',
  'resource-server': 'http://localhost:8086',
};

/** The type that a name contains, in any spelling. */
export function typeIn(name: string): RoleType | undefined {
  const words = kebabCase(name).replaceAll('_', '-').toLowerCase();
  return ROLE_TYPES.find((type) => words.includes(type));
}

export function isLoopback(url: string): boolean {
  return /^(localhost|.+\.localhost|127\.0\.0\.1|\[::1\])$/.test(new URL(url).hostname);
}

/** The two sign-in methods that need no definition. The first is also an authorization server's own users. */
export const USER_IDP = 'user-idp';
export const CONSENT_ONLY = 'consent-only';
