import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { demoVariables, useDemo } from '../support/demo';
import { eventually, oaa, projectFile, scratch } from '../support/oaa';
import { administrator, apiWith, personWith } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { OutsideClient, send } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { accessSuite } from './access';
import { mcpSuite } from './mcp';
import { twoPersonSuite } from './two-person';

const OPERATORS = 'OPEN_AGENT_AUTH_ROLES_AUTHORIZATION_SERVER_CONFIG_ADMIN_OPERATORS_0';

// With a regulated shop, and no person as administrator to begin with.
const demo = useDemo({
  env: {
    OPEN_AGENT_AUTH_ROLES_RESOURCE_SERVER_REGULATED: 'true',
    [`${OPERATORS}_ID`]: 'watcher',
    [`${OPERATORS}_ROLES`]: 'auditor',
  },
});

const browser = new Visitor();
async function visitAsAdmin(url) {
  const page = await browser.visit(url);
  return page.html.includes('name="password"')
    ? browser.submit(page, { username: 'admin', password: 'admin123' })
    : page;
}

/** The command, with a home of its own. */
function terminal() {
  const home = scratch();
  const start = (args, env) => oaa(args, { XDG_CONFIG_HOME: home, OAA_TOKEN: '', ...env });
  const run = async (args, env) => {
    const command = start(args, env);
    return { code: await command.exited, stdout: command.stdout, stderr: command.stderr };
  };
  return { start, run, file: join(home, 'open-agent-auth', 'tokens.json') };
}

test('the first administrator comes from a one-time token', async () => {
  const args = [
    'operator',
    'setup',
    '--config',
    projectFile('config/demo.yml'),
    '--data-dir',
    demo.dataDir,
    '--output',
    'json',
  ];
  const { url, token } = JSON.parse((await terminal().run(args, demoVariables(demo))).stdout);
  const page = await visitAsAdmin(url);
  const offer = (typed) => browser.submit(page, { token: typed }, { stopAt: () => true });
  for (const wrong of ['', token.replace(/^\d/, '9'), `${token}x`]) expect((await offer(wrong)).status).toBe(400);

  expect((await offer(` ${token}\n`)).next.pathname).toBe('/admin');
  expect((await offer(token)).status).toBe(409);
  const [admin, id] = [await administrator(demo), `${demo.asUserIdp}|admin`];
  expect((await admin.get('/operators')).body.operators).toContainEqual(
    expect.objectContaining({ id, roles: ['platform-admin'] }),
  );

  await admin.delete(`/operators/${encodeURIComponent(id)}`);
  expect((await offer(token)).text).toContain('was used');
  await admin.put(`/operators/${encodeURIComponent(id)}`, { roles: ['platform-admin'] });
});

describe('oaa login', () => {
  const linkOf = async (command) => (await eventually(() => /http\S+/.exec(command.stderr)))[0];

  test('in a browser keeps a private token, which logout ends', async () => {
    const { start, run, file } = terminal();
    const login = start(['login', '--endpoint', `${demo.server}/`, '--no-browser']);
    const page = await visitAsAdmin(await linkOf(login));
    expect(page.text).toContain('Let The oaa command act as you? You Administrator Roles platform-admin');
    expect(await (await fetch((await browser.submit(page, { action: 'approve' })).next)).text()).toContain(
      'You are signed in',
    );
    expect([await login.exited, statSync(file).mode & 0o777]).toEqual([0, 0o600]);

    const status = JSON.parse((await run(['status', '--output', 'json'])).stdout);
    expect(status).toMatchObject({ operator: `${demo.asUserIdp}|admin`, operatorRoles: ['platform-admin'] });
    expect(new Set(status.roles.map(({ state }) => state))).toEqual(new Set(['ready']));
    expect(await run(['status', '--endpoint', demo.agentIdp])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('not signed in'),
    });

    const api = apiWith(demo.server, JSON.parse(readFileSync(file, 'utf8')).tokens[demo.server].token);
    expect((await run(['logout'])).code).toBe(0);
    expect([existsSync(file), (await api.get('/status')).status]).toEqual([false, 401]);
  });

  test('with a device code needs that code typed', async () => {
    const login = terminal().start(['login', '--endpoint', demo.server, '--device-code']);
    const page = await visitAsAdmin(await linkOf(login));
    const [code] = await eventually(() => /[A-Z]{4}-[A-Z]{4}/.exec(login.stderr));
    expect((await browser.submit(page, { action: 'approve', user_code: 'BBBB-BBBB' })).status).toBe(400);
    expect((await browser.submit(page, { action: 'approve', user_code: code.toLowerCase() })).text).toContain(
      'is signed in',
    );
    expect((await browser.submit(page, { action: 'approve', user_code: code })).status).toBe(400);
    expect([await login.exited, login.stdout]).toEqual([0, expect.stringContaining('|admin (platform-admin)')]);
  });

  test('as a service account takes its secret from the environment', async () => {
    const { run, file } = terminal();
    const login = (OAA_CLIENT_SECRET) =>
      run(['login', '--service-account'], {
        OAA_ENDPOINT: demo.server,
        OAA_CLIENT_ID: 'demo-operator',
        OAA_CLIENT_SECRET,
      });
    expect([(await login('wrong')).code, (await login('demo-operator-secret')).code]).toEqual([2, 0]);
    expect((await run(['operator', 'list'])).stdout).toMatch(/watcher +auditor +configuration/);
    writeFileSync(file, '{');
    expect((await run(['status'])).stderr).toContain('is damaged');
  });

  test('is closed to a person with no role, and its client to all else', async () => {
    const app = new OrdinaryClient(demo);
    const page = await app.authorize({ client_id: 'oaa-cli', scope: 'admin', resource: undefined });
    expect([page.status, page.text]).toEqual([403, expect.stringContaining('You have no operator role')]);
    const [, csrf] = /name="csrf" value="(.*?)"/.exec((await app.browser.visit(`${demo.server}/oauth2/logout`)).html);
    expect((await app.browser.visit(page.url, { form: { csrf, action: 'approve' } })).status).toBe(403);

    expect((await app.token({ grant_type: 'client_credentials', client_id: 'oaa-cli', scope: 'admin' })).status).toBe(
      400,
    );
    const { aoat } = await (await new OutsideClient(demo).signIn()).grant();
    expect(
      (await send(`${demo.server}/oauth2/introspect`, { form: { token: aoat, client_id: 'oaa-cli' } })).body,
    ).toEqual({ active: false });
  });
});

test('a change of roles holds at once, and configured operators cannot be changed', async () => {
  const [admin, person] = [await administrator(demo), await personWith(demo, 'auditor')];
  const path = `/operators/${encodeURIComponent(person.id)}`;
  expect((await person.get('/operators')).status).toBe(200);
  expect((await admin.put(path, { roles: ['viewer:resource-server'] })).body.roles).toEqual([`viewer:${demo.shop}`]);
  expect((await person.get('/operators')).status).toBe(403);
  expect((await admin.delete(path)).status).toBe(204);
  expect((await person.get('/status')).status).toBe(403);

  const answers = await Promise.all([
    admin.put('/operators/watcher', { roles: ['platform-admin'] }),
    admin.put(path, { roles: ['ops:nowhere'] }),
    admin.put(path, { roles: ['ops'] }),
    admin.put(`/operators/${encodeURIComponent(`${demo.agentUserIdp}|alice`)}`, { roles: ['auditor'] }),
    admin.post('/tokens', { role: 'authorization-server' }),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([409, 400, 400, 400, 400]);
});

describe('access', () => accessSuite(demo));
describe('the two-person rule', () => twoPersonSuite(demo));
describe('oaa mcp', () => mcpSuite(demo));
