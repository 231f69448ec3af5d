import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { agentOf } from '../gateway/support';
import { eventually, projectFile, scratchFile } from '../support/oaa';
import { identityIn, jwt, KEY, raw, unsettled } from './support';

const NGINX =
  process.env.NGINX_PATH ?? ['nginx', '/usr/sbin/nginx'].find((path) => spawnSync(path, ['-v']).status === 0);

/** With the block that the docs show. */
function settingsFor({ nginx, front, upstream }) {
  const [, block] = /```nginx\n(.*?)```/s.exec(readFileSync(projectFile('docs/callers.md'), 'utf8'));
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const locations = block.replaceAll('http://127.0.0.1:3000', upstream).replaceAll('http://127.0.0.1:8080', front);
  return `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${folders.join(' ')} server { listen ${new URL(nginx).host}; ${locations} } }`;
}

export function nginxSuite(world) {
  if (!NGINX) {
    process.stderr.write('The tests behind nginx are skipped. To run them: NGINX_PATH=$(.ci/find-nginx) npm test\n');
    test.todo('needs nginx, on PATH or at NGINX_PATH');
    return;
  }
  let child, exited;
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
    const agent = await agentOf(world.alice, world.nginx);
    const answers = [await agent.send('/docs/1?page=1'), await agent.send('/docs/1', { json: {} })];
    expect(answers.map(({ status }) => status)).toEqual([200, 403]);
    expect(world.seen).toMatchObject([{ url: '/docs/1?page=1', headers: { 'x-auth-method': 'agent' } }]);
  });
}
