import { isLoopback } from '#config/conventions';
import { allCapabilities } from '#config/implied';
import { camelCase, isMapping, kebabCase } from '#config/names';
import type { Role } from '#config/role';
import { StartupError } from '#config/startup-error';

/** Those of config/demo.yml, and the passwords that sample configurations commonly have. */
const PUBLIC_SECRETS = new Set([
  'admin123',
  'password123',
  'user123',
  'authorization-server-secret',
  'demo-operator-secret',
  'demo-script-secret',
  'sample-agent-secret',
]);

/** Stops the start of a role that others can reach but whose settings are fit only for a demo. */
export function guardProduction(roles: readonly Role[]): void {
  for (const role of roles) {
    const faults = productionFaults(role);
    if (faults.length === 0) continue;
    throw new StartupError(
      `the role "${role.name}" will not start as ${role.issuer}, which is not loopback: ${faults.join('; ')}`,
    );
  }
}

export function productionFaults(role: Role): string[] {
  const { issuer, security, infrastructures, capabilities } = role;
  if (isLoopback(issuer)) return [];
  const used = new Set(allCapabilities(role).map(camelCase));
  const settings = Object.entries(capabilities).flatMap(([name, value]) =>
    used.has(name) ? leavesOf(value, kebabCase(name)) : [],
  );
  const exposed = settings.flatMap(([path, value]) =>
    /(password|secret)$/.test(path) && PUBLIC_SECRETS.has(String(value)) ? [path] : [],
  );
  if (PUBLIC_SECRETS.has(URL.parse(infrastructures.database.url ?? '')?.password ?? '')) {
    exposed.push('infrastructures.database.url');
  }
  const [first, ...others] = exposed;
  const shown = settings.find(([path, value]) => path.endsWith('.show-demo-users') && value === true);
  // RFC 9700 §2.6: a code must not cross a network in the clear.
  const inClear = settings.find(
    ([path, uri]) => /\.redirect-uris\[\d+]$/.test(path) && /^http:/i.test(String(uri)) && !isLoopback(String(uri)),
  );
  return [
    first && `${first} holds a demo secret, which is public${others.length > 0 ? ` (and ${others.length} more)` : ''}`,
    shown && `${shown[0]} must be false`,
    infrastructures.keyManagement.masterKey === undefined && 'infrastructures.key-management.master-key must be set',
    issuer.startsWith('http:') && !security.allowHttp && 'its issuer must be https, unless security.allow-http is true',
    inClear && !security.allowHttp && `${inClear[0]} must be https or loopback, unless security.allow-http is true`,
  ].filter((fault) => typeof fault === 'string');
}

function leavesOf(value: unknown, path: string): [string, unknown][] {
  if (Array.isArray(value)) return value.flatMap((entry, index) => leavesOf(entry, `${path}[${index}]`));
  if (!isMapping(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, member]) => leavesOf(member, `${path}.${kebabCase(key)}`));
}
