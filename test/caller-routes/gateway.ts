import { agentOf } from '../gateway/support';
import { eventually } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { basic, now, send } from '../support/outside-client';
import { identityIn, jwt, KEY, lastRecord, raw, unsettled } from './support';

export function gatewaySuite(world) {
  let admin, agent;
  beforeAll(async () => ([admin, agent] = [await administrator(world), await agentOf(world.alice, world.api)]));
  const get = (path, headers) => raw(world.api, path, headers);
  const told = () => identityIn(world.seen.at(-1).headers);
  const DAVE = { authorization: basic('dave', 'pass word') };

  test('tells the upstream who calls, in text that stays text, and records it', async () => {
    const claims = { email: 'a,b\r\nX-Evil: 1', roles: ['x,y', 'Zoë', 7], 'https://example.com/Team_Id': { n: 1 } };
    expect((await get('/notes/1', await jwt({ sub: 'Zoë 100%', other: 'unchosen', ...claims }))).status).toBe(200);
    expect(told()).toEqual({
      'x-user-id': 'Zo%C3%AB%20100%25',
      'x-auth-method': 'jwt',
      'x-auth-claim-email': 'a%2Cb%0D%0AX-Evil:%201',
      'x-auth-claim-roles': 'x%2Cy,Zo%C3%AB,7',
      'x-auth-claim-https-example-com-team-id': '{"n":1}',
    });
    expect(await lastRecord(world)).toMatchObject({
      type: 'call.allowed',
      user: 'caller:billing|Zoë 100%',
      details: { operation: 'read', authMethod: 'jwt', method: 'GET', path: '/notes/1' },
    });
    expect((await send(`${world.api}/metrics`)).body).toMatch(/oaa_decisions_total\{outcome="allowed".*\} 1\n/);
  });

  test('passes on no credential and no forged identity, even if the API declares them', async () => {
    const forged = {
      'x-user-id': 'root',
      x_auth_claim_roles: 'admin',
      'x.user.id': 'root',
      'x-auth-claim-email': 'a',
      'x-auth-method': 'b',
    };
    expect(await get('/whoami', { ...KEY, ...forged })).toMatchObject({ status: 200, code: undefined });
    expect(told()).toEqual({ 'x-user-id': 'partner', 'x-auth-method': 'api_key' });
    await agent.send('/whoami', { headers: { ...KEY, ...forged } });
    expect([told(), world.seen.at(-1).headers['agent-auth-agent']]).toEqual([{}, 'demo-script']);
  });

  test('tries the methods in order, and goes on past one that refuses', async () => {
    const both = { ...KEY, ...(await jwt()) };
    await get('/notes/1', both);
    await get('/reversed', both);
    await get('/notes/1', { ...KEY, ...(await jwt({ exp: 1 })) });
    expect(world.seen.map(({ headers }) => headers['x-user-id'])).toEqual(['carol', 'partner', 'partner']);
    expect((await lastRecord(world)).details.refusedBy).toEqual({ billing: 'invalid_token' });
  });

  test('challenges with each scheme, and sends a browser to sign in where it can', async () => {
    const metadata = `${world.api}/.well-known/oauth-protected-resource`;
    expect((await get('/notes/1', { accept: 'text/html' })).headers['www-authenticate']).toBe(
      `Basic realm="api", Bearer realm="api", resource_metadata="${metadata}", ApiKey realm="api"`,
    );
    expect((await get('/notes/1', await jwt({ exp: 1 }))).headers['www-authenticate']).toContain('"invalid_token"');
    const { status, headers } = await get('/home', { accept: 'text/html' });
    expect([status, new URL(headers.location).origin, (await get('/home')).status]).toEqual([303, world.api, 401]);
  });

  test.each([
    ['no credential', '/notes/1', () => ({}), 401, 'unauthenticated'],
    ['a wrong key', '/notes/1', () => ({ 'x-api-key': 'wrong' }), 401, 'invalid_credentials'],
    ['a method that the route does not take', '/reversed', () => DAVE, 401, 'unauthenticated'],
    ['a route for agents only', '/private', () => KEY, 401, 'wit_missing'],
    ['a route that demands a proof', '/proved', () => KEY, 401, 'wit_missing'],
    ['a route that demands a recent sign-in', '/recent', () => KEY, 401, 'wit_missing'],
    ['a route that costs money and names no callers', '/paid', () => KEY, 401, 'wit_missing'],
    ['the MCP endpoint', '/mcp', () => KEY, 401, 'wit_missing'],
    ['an undeclared argument', '/notes/1?all=1', () => KEY, 400, 'invalid_arguments'],
    ['a caller whom the policy refuses', '/notes/1', () => ({ 'x-api-key': 'key-2' }), 403, 'operator_policy_denied'],
    ['an argument that it refuses', '/notes/secret', () => KEY, 403, 'operator_policy_denied'],
    ['a cost that it refuses', '/pay?amount=11', () => KEY, 403, 'operator_policy_denied'],
    ['a caller whom a Cedar file refuses', '/notes/1', () => DAVE, 403, 'operator_policy_denied'],
    ['keys that are out of reach', '/notes/1', () => unsettled(world.down), 503, 'key_source_unreachable'],
    ['no credential, where it fails open', '/open/1', () => ({}), 401, 'unauthenticated'],
    ['a forged token there', '/open/1', () => jwt({}, 'another secret of thirty-two bytes'), 401, 'invalid_token'],
    ['what the policy refuses there', '/open/secret', () => unsettled(world.down), 403, 'operator_policy_denied'],
  ])('refuses %s', async (_what, path, headers, status, code) => {
    expect([await get(path, await headers()), world.seen]).toMatchObject([{ status, code }, []]);
    expect((await lastRecord(world)).details.code).toBe(code);
  });

  test.each([
    ['a WIT', () => ({ 'workload-identity-token': agent.grant.wit })],
    ['an empty WIT', () => ({ 'workload-identity-token': '' })],
    ['a proof', () => ({ 'workload-proof-token': 'x' })],
    ['a proof as the scheme', () => ({ authorization: 'WPT x' })],
    ['a DPoP proof', () => ({ dpop: 'x' })],
    ['an AOAT', () => ({ authorization: `Bearer ${agent.grant.aoat}` })],
    ['an AOAT in its own header', () => ({ 'agent-authorization': agent.grant.aoat })],
    ['an AOAT in a second Authorization', () => ({ authorization: ['Other x', `Bearer ${agent.grant.aoat}`] })],
    ['a token that names a grant', () => unsettled(world.down, 'at+jwt', { grant: {} })],
  ])('gives a request with %s to the five layers, despite a good key and failing open', async (_what, headers) => {
    const { status, body } = await get('/open/1', { ...KEY, ...(await headers()) });
    expect([status, body.layer > 0, world.seen]).toEqual([401, true, []]);
  });

  test("takes a body and a cost, but not a browser's credential from another site", async () => {
    const post = async (headers) =>
      (await raw(world.api, '/notes', { 'content-type': 'application/json', ...headers }, 'POST', '{"title":"a"}'))
        .code;
    const afar = { origin: 'https://elsewhere.example' };
    expect([
      await post({ ...DAVE, ...afar }),
      await post({ ...DAVE, 'sec-fetch-site': 'same-site' }),
      await post({ ...DAVE, origin: world.api }),
      await post({ ...KEY, ...afar }),
    ]).toEqual(['cross_site', 'cross_site', undefined, undefined]);
    expect(world.seen.map(({ body }) => body)).toEqual(['{"title":"a"}', '{"title":"a"}']);
    expect((await get('/pay?amount=10', KEY)).status).toBe(200);
    expect((await lastRecord(world)).details.cost).toEqual({ amount: 10, currency: 'USD' });
  });

  test('fails open with no identity, a record, and one warning for many calls', async () => {
    for (const id of [1, 2]) expect((await get(`/open/${id}`, await unsettled(world.down))).status).toBe(200);
    expect(told()).toEqual({ 'x-auth-method': 'none' });
    const { user, details } = await lastRecord(world);
    expect([user, details]).toMatchObject([
      undefined,
      { failOpen: true, refusedBy: { staff: 'key_source_unreachable' } },
    ]);
    const log = () => world.process.stdout + world.process.stderr;
    await eventually(() => log().includes('open\\" is letting'));
    expect(log().match(/open\\" (fails open|is letting)/g)).toEqual(['open\\" fails open', 'open\\" is letting']);
  });

  test("meets the authorization server's policies: in shadow, in force, and lifted", async () => {
    const rego =
      'package p\nallow { object.get(input.context, "id", "") != "7" }\nallow { input.caller.claims.team == "ops" }\n';
    const status = async (headers = KEY) => (await get('/notes/7', headers)).status;
    await admin.post('/policies', { policyId: 'seven', rego, resource: world.api, shadow: true });
    const denials = () => world.sql("SELECT user_id FROM oaa_audit_records WHERE type = 'policy.shadow_denied'");
    await eventually(async () => (expect(await status()).toBe(200), (await denials()).length > 0));
    expect((await denials())[0].user_id).toBe('caller:keys|partner');
    await admin.patch('/policies/seven', { shadow: false });
    await eventually(async () => (await status()) === 403);
    expect(await status(await jwt({ team: 'ops' }))).toBe(200);

    const [holder, second] = [await personWith(world, 'regulated:api'), await personWith(world, 'regulated:api')];
    const terms = { resource: world.api, reason: 'Outage', seconds: 600, policies: ['seven'] };
    const { approval } = (await holder.post('/emergencies', terms)).body;
    const { id } = (await second.post(`/approvals/${approval.id}/approve`)).body.result;
    await eventually(async () => (await status()) === 200);
    expect((await lastRecord(world)).details).toMatchObject({ emergency: id, lifted: { seven: id } });
    expect((await get('/notes/secret', KEY)).status).toBe(403);
  });

  test('ends a long answer when the credential does, and on a freeze', async () => {
    const exp = now() + 2;
    const open = (headers) => fetch(`${world.api}/events`, { headers });
    const [brief, lasting] = [await open(await jwt({ exp })), await open(KEY)];
    const hasEnded = lasting.text().catch(() => true);
    await expect(brief.text()).rejects.toThrow('terminated');
    expect([now() >= exp, await Promise.race([hasEnded, false])]).toEqual([true, false]);

    const { id } = (await admin.post('/freezes', { resource: world.api, reason: 'Odd calls' })).body;
    expect(await hasEnded).toBe(true);
    const codes = [await get('/notes/1', KEY), await get('/open/1', await unsettled(world.down))].map(
      ({ code }) => code,
    );
    expect(codes).toEqual(['resource_frozen', 'resource_frozen']);
    await admin.delete(`/freezes/${id}`);
    await eventually(async () => (await get('/notes/1', KEY)).status === 200);
  });
}
