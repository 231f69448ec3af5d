import { Api, type ApiOptions } from './api.js';
import { endpointOf, forgetToken, savedToken, saveToken, tokenFile } from './credentials.js';
import { Failure } from './failure.js';
import type { LoginOptions } from './login.js';
import { cell, fields, show, table } from './output.js';

interface Status {
  readonly issuer: string;
  readonly operator: string;
  readonly operatorRoles: readonly string[];
  readonly roles: readonly Record<'name' | 'type' | 'issuer', string>[];
}

export async function login(options: ApiOptions & LoginOptions): Promise<void> {
  const endpoint = endpointOf(options);
  const { obtainToken } = await import('./login.js');
  const { access_token: token, expires_in: seconds = 0 } = await obtainToken(endpoint, options);
  const { operator, operatorRoles } = await Api.withToken(endpoint, token, options).json<Status>(
    'GET',
    '/api/v1/status',
  );
  const expiresAt = new Date(Date.now() + seconds * 1000);
  saveToken(endpoint, token, expiresAt);
  if (process.env.OAA_TOKEN)
    process.stderr.write('OAA_TOKEN is set, and other commands use that in place of this sign-in.\n');
  show(
    options,
    { endpoint, operator, operatorRoles, expiresAt, tokenFile: tokenFile() },
    () => `Signed in as ${cell(operator)} (${cell(operatorRoles)}) until ${expiresAt.toISOString()}.`,
  );
}

/** The token is forgotten whatever the server says. */
export async function logout(options: ApiOptions): Promise<void> {
  const endpoint = endpointOf(options);
  const saved = savedToken(endpoint);
  if (!saved) {
    show(options, { endpoint, signedOut: false }, () => `You were not signed in at ${endpoint}.`);
    return;
  }
  forgetToken(endpoint);
  await Api.withToken(endpoint, saved.token, options)
    .json('DELETE', '/api/v1/session')
    .catch((error: unknown) => {
      if (!(error instanceof Failure)) throw error;
      if (error.members.status !== 401)
        process.stderr.write(`The token is deleted here, but not ended: ${error.message}\n`);
    });
  show(options, { endpoint, signedOut: true }, () => `Signed out of ${endpoint}.`);
}

export async function status(options: ApiOptions): Promise<void> {
  const found = await Api.open(options).json<Status>('GET', '/api/v1/status');
  const roles = await Promise.all(found.roles.map(async (role) => ({ ...role, state: await stateOf(role.issuer) })));
  show(options, { ...found, roles }, () => {
    const who = fields({ server: found.issuer, operator: found.operator, roles: found.operatorRoles });
    return `${who}\n\n${table(roles, { role: 'name', type: 'type', issuer: 'issuer', state: 'state' }, '')}`;
  });
}

/** As seen from here. A role that is no Nest app of ours has no probe. */
async function stateOf(issuer: string): Promise<string> {
  const response = await fetch(`${issuer}/ready`, { signal: AbortSignal.timeout(2000), redirect: 'manual' }).catch(
    () => undefined,
  );
  await response?.body?.cancel();
  if (!response) return 'unreachable';
  return response.ok ? 'ready' : response.status === 503 ? 'not ready' : 'unknown';
}
