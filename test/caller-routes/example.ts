import { createDatabase } from '../support/database';
import { oaa, projectFile, scratch } from '../support/oaa';
import { freePortBase } from '../support/ports.mjs';
import { OPTIONAL_LIBRARIES, watcher } from '../support/watch';
import { raw } from './support';

export function exampleSuite(world) {
  const watched = watcher();
  let server, url;
  beforeAll(async () => {
    const port = await freePortBase();
    url = `http://127.0.0.1:${port}`;
    const storage = ['--data-dir', scratch(), '--database-url', await createDatabase()];
    const env = { PORT: port, API_KEYS: 'one:alice,two:bob', ...watched.env };
    server = await oaa(['serve', '--config', projectFile('config/examples/forward-auth.yml'), ...storage], env).printed(
      'is listening',
    );
  });

  test.each(['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'OPTIONS'])('answers a plain %s', async (method) => {
    const { status, headers } = await raw(url, '/auth', { 'X-API-Key': 'two' }, method);
    expect([status, headers['x-user-id'], headers['x-auth-method']]).toEqual([200, 'bob', 'api_key']);
  });

  test.each([
    ['/auth', {}, 401, 'ApiKey realm="forward-auth"'],
    ['/auth', { 'x-api-key': 'one:alice' }, 401, 'ApiKey realm="forward-auth"'],
    ['/auth', { 'x-api-key': 'one', 'x-original-uri': '/a' }, 200, undefined],
    ['/auth', { 'x-api-key': 'one', 'workload-identity-token': 'x' }, 403, undefined],
    ['/mcp', { 'x-api-key': 'one' }, 401, 'Bearer'],
    ['/.well-known/oauth-protected-resource', {}, 404, undefined],
    ['/ready', {}, 200, undefined],
  ])('answers %s with %j', async (path, headers, status, challenge) => {
    const answer = await raw(url, path, headers);
    expect([answer.status, answer.headers['www-authenticate']]).toEqual([status, challenge]);
  });

  test('misses no peer, dials only its database, and loads no other method', async () => {
    expect(await server.stop()).toBe(0);
    expect(server.stdout + server.stderr).not.toMatch(/peer|warn|error/i);
    expect(watched.ports()).toEqual([new URL(world.databaseUrl).port]);
    expect(watched.loaded(/callers\/routes\//)).not.toEqual([]);
    expect(watched.loaded(OPTIONAL_LIBRARIES)).toEqual([]);
    expect(watched.loaded(/policy\/cedar\//)).toEqual([]);
  });
}
