import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { guardProduction } from '#infrastructure/production-guard';
import { openShared } from '#infrastructure/shared';
import { oaa, scratch } from '../support/oaa';
import { demoText, idpConfig, idpFile } from './support';

const KEYED = { infrastructures: { 'key-management': { 'master-key': 'k'.repeat(40) } } };
const PUBLIC = { issuer: 'https://idp.example.com' };
const withUser = (password) => ({
  ...PUBLIC,
  config: { 'user-authentication': { 'user-registry': { 'preset-users': [{ username: 'ann', password }] } } },
});
const redirectingTo = (uri) => {
  const clients = [{ 'client-id': 'app', 'client-secret': 'its own', 'redirect-uris': [uri] }];
  return { ...PUBLIC, config: { 'oauth2-server': { 'auto-register-clients': { clients } } } };
};
const guard = (role, settings) => () => guardProduction(idpConfig(role, settings).roles);

test.each([
  ['a sound role', withUser('a password of her own'), KEYED],
  ['a redirect to loopback', redirectingTo('http://127.0.0.1/callback'), KEYED],
  ['http that is allowed', { issuer: 'http://idp.example.com' }, { ...KEYED, security: { 'allow-http': true } }],
  ...['localhost', 'idp.localhost', '127.0.0.1', '[::1]'].map((host) => [
    `a demo at ${host}`,
    { ...withUser('password123'), issuer: `http://${host}:8084` },
    {},
  ]),
])('%s may start', (_name, role, settings) => {
  expect(guard(role, settings)).not.toThrow();
});

const client = { 'client-id': 'app', 'client-secret': 'sample-agent-secret', 'redirect-uris': ['https://a.example/'] };

test.each([
  ['no master key', PUBLIC, {}, 'infrastructures.key-management.master-key must be set'],
  ['http', { issuer: 'http://idp.example.com' }, KEYED, 'security.allow-http'],
  ['a host that only begins like loopback', { issuer: 'http://localhost.example.com' }, KEYED, 'security.allow-http'],
  ['a redirect over http', redirectingTo('http://app.example/callback'), KEYED, 'redirect-uris[0] must be https'],
  ['a demo password', withUser('user123'), KEYED, 'user-registry.preset-users[0].password holds a demo secret'],
  [
    'a demo client secret',
    PUBLIC,
    { ...KEYED, capabilities: { 'oauth2-server': { 'auto-register-clients': { clients: [client] } } } },
    'clients[0].client-secret holds a demo secret',
  ],
  [
    'a demo password for the database',
    PUBLIC,
    { infrastructures: { ...KEYED.infrastructures, database: { url: 'postgres://oaa:admin123@db.example/oaa' } } },
    'infrastructures.database.url holds a demo secret',
  ],
  [
    'demo users on the login page',
    { ...PUBLIC, config: { 'user-authentication': { 'login-page': { 'show-demo-users': true } } } },
    KEYED,
    'login-page.show-demo-users must be false',
  ],
])('a public role with %s is refused', (_name, role, settings, reason) => {
  expect(guard(role, settings)).toThrow(reason);
});

test('every secret in the demo is known to the guard', () => {
  const secrets = new Set([...demoText.matchAll(/(?:password|secret): ([\w-]+)/g)].map(([, secret]) => secret));
  expect(secrets.size).toBeGreaterThan(5);
  for (const secret of secrets) expect(guard(withUser(secret), KEYED)).toThrow('holds a demo secret');
});

test('a role inside an app is guarded too, before anything is written', async () => {
  const dataDir = scratch();
  const config = idpConfig(PUBLIC, { infrastructures: { 'data-dir': dataDir } });
  await expect(openShared(config, [])).rejects.toThrow('master-key must be set');
  expect(readdirSync(dataDir)).toEqual([]);
});

test('the command says so in one line, ahead of any trouble with the port', async () => {
  const taken = createServer();
  await once(taken.listen(0, '127.0.0.1'), 'listening');
  const file = idpFile({ ...withUser('admin123'), port: taken.address().port }, {}, { address: '127.0.0.1' });
  const command = oaa(['serve', '--config', file]);
  const code = await command.exited;
  taken.close();
  expect(code).toBe(1);
  expect(command.stderr).toMatch(/^oaa: the role "as-user-idp" will not start .*demo secret.*master-key.*\n$/);
  expect(command.stderr).not.toContain('admin123');
});
