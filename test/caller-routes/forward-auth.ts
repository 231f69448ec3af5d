import { agentOf, catalogueOf } from '../gateway/support';
import { eventually } from '../support/oaa';
import { identityIn, jwt, KEY, lastRecord, raw, unsettled } from './support';

const nginx = (uri, method = 'GET') => ({ 'x-original-uri': uri, 'x-original-method': method });
const traefik = (uri, method = 'GET') => ({ 'x-forwarded-uri': uri, 'x-forwarded-method': method });

export function forwardAuthSuite(world) {
  let agent;
  const policy = 'package agent\nallow { input.operationType == "doc"; input.context.page <= 3 }';
  beforeAll(async () => (agent = await agentOf(world.alice, world.api, { policy })));
  const ask = (headers, ...rest) => raw(world.api, '/auth', headers, ...rest);

  test.each([
    ['nginx', nginx('/docs/1?page=2&other=x'), 'doc'],
    ['a whole URL', { 'x-original-url': 'https://app.example/docs/1', 'x-original-method': 'HEAD' }, 'doc'],
    [
      'Traefik',
      { ...traefik('/docs/a%20b', 'PUT'), 'x-forwarded-host': 'a.example', 'x-forwarded-proto': 'https' },
      'doc',
    ],
    ...['wss', 'ws', 'https, http'].map((proto) => [
      `a proxy that tells the scheme ${proto}`,
      { ...traefik('/'), 'x-forwarded-proto': proto },
      'request',
    ]),
    [
      'a host with and without its default port',
      { 'x-original-url': 'https://a.example:443/', 'x-original-method': 'GET', 'x-forwarded-host': 'a.example' },
      'request',
    ],
    ['a query that only resembles the declared one', nginx('/docs/1?page_size=1&pages=2&a[page]=3'), 'doc'],
    ['both families', { ...nginx('/'), ...traefik('/') }, 'request'],
    ['a path that only begins like a route', nginx('/administrator'), 'request'],
  ])('takes the original request from %s', async (_what, headers, operation) => {
    const answer = await ask({ ...KEY, ...headers });
    expect([answer.status, answer.headers['x-user-id'], answer.headers['x-auth-method']]).toEqual([
      200,
      'partner',
      'api_key',
    ]);
    expect((await lastRecord(world)).details.operation).toBe(operation);
  });

  test.each(['/admin', '/admin/', '/admin/a/b?c'])('takes only the callers of its route at %s', async (uri) => {
    const [refused, allowed] = [await ask({ ...KEY, ...nginx(uri) }), await ask({ ...(await jwt()), ...nginx(uri) })];
    expect([refused.status, refused.headers['www-authenticate'], allowed.status]).toEqual([
      401,
      'Bearer realm="api"',
      200,
    ]);
  });

  test.each([
    ...[
      '/x/../admin/a',
      '/x/%2e%2e/admin',
      '/./admin',
      '//admin/a',
      '/admin;x/a',
      '/admin%3bx',
      '/%61dmin/a',
      '/admin%2fa',
    ],
    ...[
      '/admin\\a',
      '/x/%252e%252e/admin',
      '/ADMIN/a',
      '/admin.json',
      '/admin%20/a',
      '/admin./a',
      '/admin#',
      '/admin%00',
    ],
    ...['/docs/1/', '/x%ff', 'admin', 'http://a.example/admin', '*', ''],
  ])('refuses the path %j', async (uri) => {
    expect(await ask({ ...KEY, ...nginx(uri) })).toMatchObject({ status: 403, code: 'original_request_unclear' });
  });

  test.each([
    ['no original request', {}, 'original_request_unclear'],
    ['a URL with no method', { 'x-original-uri': '/' }, 'original_request_unclear'],
    ['a method with no URL', { 'x-original-method': 'GET' }, 'original_request_unclear'],
    [
      'a method of the other family',
      { 'x-original-uri': '/', 'x-forwarded-method': 'GET' },
      'original_request_unclear',
    ],
    ['two URLs', { ...traefik('/admin/a'), ...nginx('/') }, 'original_request_unclear'],
    ['two URLs of one family', { ...nginx('/admin/a'), 'x-original-url': 'http://a/' }, 'original_request_unclear'],
    ['a header twice', nginx(['/', '/admin/a']), 'original_request_unclear'],
    ['two methods', { ...traefik('/docs/1', 'DELETE'), ...nginx('/docs/1') }, 'original_request_unclear'],
    ['a method in small letters', nginx('/docs/1', 'delete'), 'original_request_unclear'],
    ['a host with a path', { ...traefik('/'), 'x-forwarded-host': 'a/b' }, 'original_request_unclear'],
    ['an overridden method', { ...nginx('/docs/1'), 'x-http-method-override': 'DELETE' }, 'original_request_unclear'],
    ['a forged claim', { ...nginx('/'), 'x-auth-claim-email': 'a' }, 'identity_header'],
    ['a forged id that CGI would read', { ...nginx('/'), x_user_id: 'a' }, 'identity_header'],
    ['a forged id with dots', { ...nginx('/'), 'x.user.id': 'a' }, 'identity_header'],
    ['a forged claim with other marks', { ...nginx('/'), 'x~auth.claim+roles': 'a' }, 'identity_header'],
    ['an override with dots', { ...nginx('/'), 'x.http.method.override': 'PUT' }, 'original_request_unclear'],
    ['another scheme', { ...traefik('/'), 'x-forwarded-proto': 'ftp' }, 'original_request_unclear'],
    ...['[page]', '%5Bpage%5D', '[page][a]', '+page', 'page]', 'page.a', 'page%00a'].map((name) => [
      `an argument as ${name}`,
      nginx(`/docs/1?${name}=1`),
      'invalid_arguments',
    ]),
    ...['sort.by', 'sort+by', 'sort[by', 'sort.by[]'].map((name) => [
      `an argument as ${name}`,
      nginx(`/search?${name}=a`),
      'invalid_arguments',
    ]),
    ['a forged agent', { ...nginx('/'), 'agent-auth-user': 'a' }, 'identity_header'],
    ['a route with no callers', nginx('/docs/1', 'DELETE'), 'no_callers'],
    ['an argument of the wrong type', nginx('/docs/1?page=x'), 'invalid_arguments'],
    ['an argument twice', nginx('/docs/1?page=1&page=2'), 'invalid_arguments'],
    ['an argument in another spelling', nginx('/docs/1?Page[]=1'), 'invalid_arguments'],
    ['an argument behind a semicolon', nginx('/docs/1?a=1;page=2'), 'invalid_arguments'],
    ['what a policy refuses', nginx('/docs/secret'), 'operator_policy_denied'],
    ["an agent's credential on a route for none", { ...nginx('/'), 'workload-identity-token': 'x' }, 'no_agents'],
  ])('refuses %s', async (_what, headers, code) => {
    const answer = await ask({ ...KEY, ...headers });
    expect([answer.status, answer.code, identityIn(answer.headers)]).toEqual([403, code, {}]);
  });

  test.each(['Bearer\t', 'Bearer \t', 'Basic a, Bearer ', ''])(
    "a key does not hide an agent's token after %j",
    async (lead) => {
      const token = (await unsettled(world.down, 'at+jwt', { grant: 'g' })).authorization.split(' ')[1];
      expect((await ask({ ...KEY, ...nginx('/'), authorization: lead + token })).code).toBe('no_agents');
    },
  );

  test('sends no header for an empty list', async () => {
    expect(identityIn((await ask({ ...KEY, ...nginx('/') })).headers)).toEqual({
      'x-user-id': 'partner',
      'x-auth-method': 'api_key',
    });
  });

  // Only Linux answers at every loopback address.
  (process.platform === 'linux' ? test : test.skip)('believes only a trusted proxy', async () => {
    const headers = { ...KEY, ...nginx('/'), 'x-forwarded-for': '127.0.0.1' };
    expect((await ask(headers, 'GET', undefined, { localAddress: '127.0.0.2' })).code).toBe('untrusted_proxy');
    expect((await lastRecord(world)).details.code).toBe('untrusted_proxy');
  });

  test('does not answer a preflight with a yes', async () => {
    const preflight = { origin: 'https://a.example', 'access-control-request-method': 'GET' };
    expect((await ask({ ...preflight, ...nginx('/', 'OPTIONS') }, 'OPTIONS')).status).toBe(401);
  });

  test('redirects a browser only through a proxy that can pass that on', async () => {
    const [through, beside] = await Promise.all(
      [traefik, nginx].map((told) => ask({ accept: 'text/html', ...told('/portal/a') })),
    );
    expect([through.status, beside.status, beside.headers.location]).toEqual([303, 401, through.headers.location]);
    expect(beside.headers['www-authenticate']).toBeDefined();
  });

  test("fails open with no identity, and not with the caller's own", async () => {
    const headers = { ...(await unsettled(world.down)), ...nginx('/news/1') };
    expect(identityIn((await ask(headers)).headers)).toEqual({ 'x-auth-method': 'none' });
    expect((await ask({ ...headers, 'x-user-id': 'root' })).code).toBe('identity_header');
  });

  test('records only some refusals of unknown callers, and counts the rest', async () => {
    for (let n = 0; n < 5; n++) await raw(world.adrift, '/auth', nginx('/'));
    const counts = async () =>
      (
        await world.sql(
          "SELECT body FROM oaa_audit_records WHERE role = 'adrift' AND type = 'call.refused' ORDER BY time",
        )
      ).map(({ body }) => JSON.parse(body).details.count ?? 1);
    await eventually(async () => (await counts()).reduce((sum, count) => sum + count, 0) === 5);
    expect((await counts()).length).toBeLessThan(5);
  });

  test('answers 503 without the feed, even where it fails open', async () => {
    for (const headers of [
      { ...KEY, ...nginx('/') },
      { ...(await unsettled(world.down)), ...nginx('/news/1') },
    ])
      expect(await raw(world.adrift, '/auth', headers)).toMatchObject({ status: 503, code: 'unavailable' });
  });

  test.each(['GET', 'HEAD'])("takes an agent's %s once, for an operation of the catalogue", async (method) => {
    const { operations } = await catalogueOf(world.api);
    expect(operations.filter(({ name }) => ['doc', 'administer'].includes(name))).toMatchObject([
      { name: 'doc', arguments: { properties: { id: { type: 'string' }, page: { type: 'integer' } } } },
    ]);
    const headers = { ...(await agent.headers('/docs/1?page=3', method)), ...traefik('/docs/1?page=3', method) };
    const answer = await ask(headers);
    expect(answer.headers).toMatchObject({
      'x-auth-method': 'agent',
      'x-user-id': answer.headers['agent-auth-user'],
      'agent-auth-agent': 'demo-script',
      'agent-auth-operation': 'doc',
    });
    expect((await ask(headers)).code).toBe('wpt_replayed');
  });

  test.each([
    ['POST', '/docs/1?page=1', 'POST', {}, 403, 'body_unseen'],
    ['what its policy refuses', '/docs/1?page=4', 'GET', {}, 403, 'policy_denied'],
    ['undeclared argument', '/docs/1?page=1&all=1', 'GET', {}, 403, 'invalid_arguments'],
    ['proof for another URL', '/docs/1?page=1', 'GET', traefik('/docs/2?page=1'), 401, 'wpt_wrong_audience'],
    [
      'call to another site',
      '/docs/1?page=1',
      'GET',
      { 'x-forwarded-host': 'a.example' },
      403,
      'original_request_unclear',
    ],
    [
      'call to another port',
      '/docs/1?page=1',
      'GET',
      { 'x-forwarded-host': '127.0.0.1:1' },
      403,
      'original_request_unclear',
    ],
    ['GET with a length', '/docs/1?page=1', 'GET', { 'x-original-content-length': '2' }, 403, 'body_unseen'],
    ['GET in chunks', '/docs/1?page=1', 'GET', { 'x-original-transfer-encoding': 'chunked' }, 403, 'body_unseen'],
    ['bad WIT where others fail open', '/news/1', 'GET', { 'workload-identity-token': 'x' }, 401, 'wit_malformed'],
  ])("refuses an agent's %s", async (_what, target, method, more, status, code) => {
    const headers = { ...(await agent.headers(target, method)), ...traefik(target, method), ...KEY, ...more };
    expect(await ask(headers)).toMatchObject({ status, code });
  });
}
