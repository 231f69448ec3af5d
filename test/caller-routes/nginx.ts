import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { agentOf } from '../gateway/support';
import { eventually, projectFile, scratchFile } from '../support/oaa';
import { identityIn, jwt, KEY, lastRecord, raw, unsettled } from './support';

const NGINX =
  process.env.NGINX_PATH ?? ['nginx', '/usr/sbin/nginx'].find((path) => spawnSync(path, ['-v']).status === 0);

/** With the block that the docs show. */
function settingsFor({ nginx, front, upstream }) {
  const [, block] = /```nginx\n(.*?)```/s.exec(readFileSync(projectFile('docs/callers.md'), 'utf8'));
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const locations = block.replaceAll('http://127.0.0.1:3000', upstream).replaceAll('http://127.0.0.1:8080', front);
  const { host, hostname } = new URL(nginx);
  const sites = [hostname, 'other.test'].map((name) => `server { listen ${host}; server_name ${name}; ${locations} }`);
  return `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${folders.join(' ')} ${sites.join(' ')} }`;
}

export function nginxSuite(world) {
  if (!NGINX) {
    process.stderr.write('The tests behind nginx are skipped. To run them: NGINX_PATH=$(.ci/find-nginx) npm test\n');
    test.todo('needs nginx, on PATH or at NGINX_PATH');
    return;
  }
  let child, exited, agent;
  const call = (...request) => raw(world.nginx, ...request);
  beforeAll(async () => {
    const file = scratchFile('nginx.conf', settingsFor(world));
    child = spawn(NGINX, ['-p', dirname(file), '-c', file, '-e', 'stderr'], { stdio: ['ignore', 'ignore', 'inherit'] });
    await once(child, 'spawn');
    exited = once(child, 'exit');
    await eventually(async () => child.exitCode !== null || (await raw(world.front, '/ready')).status === 200, 60_000);
    expect(child.exitCode).toBeNull();
  });
  afterAll(() => (child?.kill(), exited));

  test('the upstream gets the identity and the body, and neither the credential nor a forged id', async () => {
    await call('/docs/1?page=2', { ...(await jwt({ email: 'c@example.com' })), 'x-user-id': 'root' });
    await call('/anything', { ...KEY, 'x-auth-method': 'mtls' }, 'POST', 'a body');
    await call('/news/1', await unsettled(world.down));
    expect(world.seen.map(({ url, body, headers }) => [url, body, identityIn(headers)])).toEqual([
      ['/docs/1?page=2', '', { 'x-user-id': 'carol', 'x-auth-method': 'jwt', 'x-auth-claim-email': 'c@example.com' }],
      ['/anything', 'a body', { 'x-user-id': 'partner', 'x-auth-method': 'api_key' }],
      ['/news/1', '', { 'x-auth-method': 'none' }],
    ]);
  });

  test('a caller is challenged with each scheme, and a browser is sent to sign in', async () => {
    const [program, browser] = [await call('/'), await call('/portal/a', { accept: 'text/html' })];
    expect([program.status, program.headers['www-authenticate']]).toEqual([
      401,
      'Basic realm="front", ApiKey realm="front", Bearer realm="front"',
    ]);
    expect([browser.status, new URL(browser.headers.location).origin]).toEqual([303, world.nginx]);
  });

  test.each([
    ['/admin/a', {}, 'GET', 401],
    ['/admin/a', { 'x-original-url': '/' }, 'GET', 401],
    ['/admin/a', { 'x-original-uri': '/' }, 'GET', 403],
    ['/admin/a', { 'x-forwarded-uri': '/', 'x-forwarded-method': 'GET' }, 'GET', 403],
    ['/x/../admin/a', {}, 'GET', 403],
    ['/x/%2e%2e/admin/a', {}, 'GET', 403],
    ['//admin/a', {}, 'GET', 403],
    ['/docs/1', { 'x-original-method': 'GET' }, 'DELETE', 403],
    ['/docs/1?page=x', {}, 'GET', 403],
    ['/', { 'x-auth-claim-roles': 'admin' }, 'GET', 403],
  ])('a key does not open %s with %j by %s', async (path, headers, method, status) => {
    expect([(await call(path, { ...KEY, ...headers }, method)).status, world.seen]).toEqual([status, []]);
  });

  test('an agent gets a grant and reads, but cannot write', async () => {
    agent = await agentOf(world.alice, world.nginx);
    const answers = [await agent.send('/docs/1?page=1'), await agent.send('/docs/1', { json: {} })];
    expect(answers.map(({ status }) => status)).toEqual([200, 403]);
    expect(world.seen).toMatchObject([{ url: '/docs/1?page=1', headers: { 'x-auth-method': 'agent' } }]);
    const { headers } = world.seen[0];
    expect(headers).toMatchObject({ 'agent-auth-agent': 'demo-script', 'agent-auth-operation': 'doc' });
    expect(Object.keys(headers).filter((name) => name.startsWith('agent-auth-'))).toHaveLength(7);
    expect(Object.keys(headers).filter((name) => /token|authorization|signature|dpop/.test(name))).toEqual([]);
  });

  test.each([
    ['a request line that names another site', 'http://other.test', {}, undefined, 'original_request_unclear'],
    ['a body', '', { 'content-length': 2 }, '{}', 'body_unseen'],
    ['a body in chunks', '', { 'transfer-encoding': 'chunked' }, '{}', 'body_unseen'],
  ])("an agent's GET with %s is refused", async (_what, site, more, body, code) => {
    agent ??= await agentOf(world.alice, world.nginx);
    const headers = { ...(await agent.headers('/docs/1?page=1', 'GET')), ...more };
    expect([(await call(`${site}/docs/1?page=1`, headers, 'GET', body)).status, world.seen]).toEqual([403, []]);
    expect((await lastRecord(world, 'front')).details.code).toBe(code);
  });

  test("every location that passes a request on adds the client's address", () => {
    const passing = settingsFor(world)
      .split(/^location /m)
      .filter((text) => text.includes('proxy_pass '));
    expect(passing.length).toBeGreaterThan(2);
    for (const text of passing) expect(text).toContain('X-Forwarded-For $proxy_add_x_forwarded_for;');
  });
}
