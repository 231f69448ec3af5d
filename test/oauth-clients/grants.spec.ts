import { once } from 'node:events';
import { createServer } from 'node:https';
import { decodeJwt } from 'jose';
import { localhostCertificate } from '../support/certificate';
import { startDemo } from '../support/demo';
import { reissue, signingKeyOf } from '../support/forge';
import { eventually, scratchFile } from '../support/oaa';
import { dpopProof, grantIdOf, OrdinaryClient } from '../support/ordinary-client';
import { basic, H, newKey, now, operatorToken, OutsideClient, REDIRECT_URI, send } from '../support/outside-client';

const SETTING = 'OPEN_AGENT_AUTH_CAPABILITIES_OAUTH_CLIENTS';
const BOTH = { scope: 'shop:read shop:buy' };

const tls = localhostCertificate();
const documents = new Map();
const sites = [0, 1].map(() =>
  createServer(tls, (request, response) => {
    const url = `https://${request.headers.host}${request.url}`;
    response.writeHead(documents.has(url) ? 200 : 404).end(JSON.stringify(documents.get(url)));
  }),
);
let demo, app, admin, listed, unlisted;

beforeAll(async () => {
  await Promise.all(sites.map((site) => once(site.listen(0, '127.0.0.1'), 'listening')));
  [listed, unlisted] = sites.map((site) => `https://localhost:${site.address().port}`);
  demo = await startDemo({
    env: {
      NODE_EXTRA_CA_CERTS: scratchFile('ca.pem', tls.cert),
      OPEN_AGENT_AUTH_SECURITY_TRUSTED_PROXIES: 'loopback',
      [`${SETTING}_METADATA_DOCUMENTS_PRIVATE_ORIGINS`]: listed,
      [`${SETTING}_REGISTRATION_PER_ADDRESS_PER_HOUR`]: '6',
      [`${SETTING}_REGISTRATION_MAX_UNUSED`]: '8',
    },
  });
  app = new OrdinaryClient(demo);
  admin = { authorization: await operatorToken(demo) };
});
afterAll(() => sites.forEach((site) => site.close().closeAllConnections()));

const oauth = (endpoint, form, headers) => send(`${demo.server}/oauth2/${endpoint}`, { form, headers });

test('the token records what was shown, and the account page shows the grant and its calls', async () => {
  const grant = await app.grant(BOTH);
  expect(grant.page.text).toContain('“My Editor” its own name for itself, which nobody has checked');
  expect(grant.page.text).toContain('At most 500 USD in total');
  expect((await app.buy(grant)).headers.get('verified-layers')).toBe('authorization, policy');

  const { body } = await send(`${demo.server}/api/v1/grants/${grantIdOf(grant)}`, { headers: admin });
  expect(body).toMatchObject({ status: 'active', account: 'alice', scopes: ['shop:read', 'shop:buy'] });
  for (const line of body.displayedContent.split('\n')) expect(grant.page.text).toContain(line);
  await eventually(async () =>
    /Buy a product.*19.99 USD Allowed/.test((await app.browser.visit(`${demo.server}/account`)).text),
  );
  const story = (await demo.audit()).filter((record) => record.grant === grantIdOf(grant));
  expect(story.map(({ type }) => type)).toEqual(['consent.approved', 'token.issued', 'call.allowed']);
  expect(story[2]).toMatchObject({
    user: `${demo.asUserIdp}|alice`,
    agent: grant.client_id,
    details: { proof: 'bearer' },
  });
});

test('limits that the person lowers hold over every token of the grant', async () => {
  const grant = await app.grant(BOTH, { answer: { max_amount: '45', max_uses: '3' } });
  expect((await app.buy(grant, 2)).status).toBe(201);
  const { body: fresh } = await app.refresh(grant);
  expect((await app.buy(fresh)).body.code).toBe('amount_exceeded');
  const calls = await Promise.all([grant, fresh, grant, fresh].map((tokens) => app.call(tokens)));
  expect(calls.map(({ status }) => status).sort()).toEqual([200, 200, 403, 403]);
});

test('a refresh can narrow the scope and never widen it', async () => {
  const grant = await app.grant(BOTH);
  const { body: narrow } = await app.refresh(grant, { scope: 'shop:read' });
  expect((await app.buy(narrow)).body.code).toBe('insufficient_scope');
  expect((await app.refresh(await app.grant(), BOTH)).body.scope).toBe('shop:read');
});

test('with no default-scopes the challenge names none, and a client that names none gets the first', async () => {
  expect((await send(`${demo.shop}/mcp`, { json: {} })).headers.get('www-authenticate')).not.toContain('scope=');
  expect((await app.grant()).scope).toBe('shop:read');
});

test('a denial reaches the client, and every request is asked anew', async () => {
  await app.grant();
  const { next } = await app.browser.submit(await app.authorize(), { action: 'deny' });
  expect(Object.fromEntries(next.searchParams)).toMatchObject({ error: 'access_denied', iss: demo.server });
  expect((await app.authorize({ prompt: 'none' })).next.searchParams.get('error')).toBe('consent_required');
});

test.each([
  ['its refresh token', (grant) => oauth('revoke', { token: grant.refresh_token, client_id: grant.client_id })],
  ['its access token', (grant) => oauth('revoke', { token: grant.access_token, client_id: grant.client_id })],
  ['using its code again', (grant) => app.token(grant.redeem)],
  [
    'an operator',
    (grant) => send(`${demo.server}/api/v1/grants/${grantIdOf(grant)}`, { method: 'DELETE', headers: admin }),
  ],
  [
    'the account page',
    async (grant) =>
      app.browser.submit(await app.browser.visit(`${demo.server}/account`), {}, { to: grantIdOf(grant).slice(9) }),
  ],
])('a grant is revoked by %s', async (_name, revoke) => {
  const grant = await app.grant();
  const activity = () =>
    Promise.all(
      [grant.access_token, grant.refresh_token].map(
        async (token) => (await oauth('introspect', { token, client_id: grant.client_id })).body.active,
      ),
    );
  expect(await activity()).toEqual([true, true]);
  await revoke(grant);
  await eventually(async () => (await app.call(grant)).body.code === 'token_revoked');
  expect((await app.refresh(grant)).body.error).toBe('invalid_grant');
  expect(await activity()).toEqual([false, false]);
});

test("a client can neither revoke nor look into another's token", async () => {
  const [grant, { client_id }] = [await app.grant(), (await app.register()).body];
  for (const token of [grant.access_token, grant.refresh_token]) {
    await oauth('revoke', { token, client_id });
    expect((await oauth('introspect', { token, client_id })).body).toEqual({ active: false });
  }
  expect((await app.refresh(grant)).status).toBe(200);
});

describe('a call is refused with', () => {
  let bearer, bound, agent, serverKey;
  beforeAll(async () => {
    [bearer, bound] = [await app.grant(), await app.grant({}, { key: await newKey() })];
    agent = await (await new OutsideClient(demo).signIn()).grant();
    serverKey = await signingKeyOf(demo, 'authorization-server');
  });
  const url = () => `${demo.shop}/api/shopping/products`;
  const proved = async ({ key = bound.key, htm = 'GET', htu = url(), claims, header } = {}) =>
    app.call(bound, undefined, {
      headers: { dpop: await dpopProof(key, htm, htu, { ath: H(bound.access_token), ...claims }, header) },
    });
  const changed = async (claims, key = serverKey, typ = undefined) =>
    app.call({ access_token: await reissue(bearer.access_token, key, claims, typ) });

  test.each([
    ['an AOAT as a bearer token', () => app.call({ access_token: agent.aoat }), 1, 'wit_missing'],
    [
      'an AOAT with a DPoP proof by its own key',
      () => app.call({ access_token: agent.aoat, key: agent.key }),
      1,
      'wit_missing',
    ],
    [
      "a client's token in place of an AOAT",
      () => new OutsideClient(demo).call({ ...agent, aoat: bearer.access_token }),
      3,
      'aoat_wrong_type',
    ],
    [
      'a management token',
      async () =>
        app.call({ access_token: (await operatorToken(demo, { scope: 'admin', resource: demo.shop })).slice(7) }),
      3,
      'token_malformed',
    ],
    ['a refresh token', () => app.call({ access_token: bearer.refresh_token }), 3, 'token_malformed'],
    ['a token of another type', () => changed({}, serverKey, 'JWT'), 3, 'token_wrong_type'],
    ['a forged token', async () => changed({}, await newKey()), 3, 'token_bad_signature'],
    ["another issuer's token", () => changed({ iss: demo.asUserIdp }), 3, 'token_untrusted_issuer'],
    ['an expired token', () => changed({ exp: now() - 1 }), 3, 'token_expired'],
    ['a token from the future', () => changed({ iat: now() + 600 }), 3, 'token_not_yet_valid'],
    ['a token for another resource', () => changed({ aud: demo.agent }), 3, 'token_wrong_audience'],
    ['a bound token as a bearer token', () => app.call({ access_token: bound.access_token }), 4, 'key_mismatch'],
    ['a bearer token as a bound one', () => app.call({ ...bearer, key: bound.key }), 4, 'key_mismatch'],
    ['a proof by another key', async () => proved({ key: await newKey() }), 4, 'key_mismatch'],
    ['no proof', () => app.call(bound, undefined, { headers: { dpop: undefined } }), 2, 'dpop_missing'],
    ['a proof that is no JWT', () => app.call(bound, undefined, { headers: { dpop: 'x' } }), 2, 'dpop_invalid'],
    [
      'a proof that shows a key which did not sign it',
      async () => proved({ key: await newKey(), header: { jwk: bound.key.jwk } }),
      2,
      'dpop_invalid',
    ],
    ['a proof of another type', () => proved({ header: { typ: 'wpt+jwt' } }), 2, 'dpop_invalid'],
    ['a proof for another method', () => proved({ htm: 'POST' }), 2, 'dpop_invalid'],
    ['a proof for another URL', () => proved({ htu: `${demo.shop}/mcp` }), 2, 'dpop_invalid'],
    ['a proof for another token', () => proved({ claims: { ath: H(bearer.access_token) } }), 2, 'dpop_invalid'],
    ['an old proof', () => proved({ claims: { iat: now() - 301 } }), 2, 'dpop_invalid'],
    ['a proof from the future', () => proved({ claims: { iat: now() + 120 } }), 2, 'dpop_invalid'],
  ])('%s', async (_name, call, layer, code) => {
    const { status, body, headers } = await call();
    expect([status, body.layer, body.code]).toEqual([401, layer, code]);
    expect(headers.get('www-authenticate')).toContain('Bearer resource_metadata=');
  });

  test('a DPoP proof that was used before', async () => {
    const [first, second] = [await proved({ claims: { jti: 'once' } }), await proved({ claims: { jti: 'once' } })];
    expect([first.status, second.body.code]).toEqual([200, 'dpop_replayed']);
    expect(second.headers.get('www-authenticate')).toMatch(/^DPoP .*error="invalid_dpop_proof"/);
  });

  test('a scope that the person did not approve, though the token names it', async () => {
    const access_token = await reissue(bearer.access_token, serverKey, BOTH);
    expect((await app.buy({ access_token })).body.code).toBe('policy_denied');
  });

  test("a proof that an operator's policy finds too weak", async () => {
    const rego = 'package shop\nimport rego.v1\nallow if input.proof in {"dpop", "workload"}\n';
    await send(`${demo.server}/api/v1/policies`, {
      headers: admin,
      json: { policyId: 'bound', rego, resource: demo.shop },
    });
    await eventually(async () => (await app.call(bearer)).body.code === 'operator_policy_denied');
    expect([(await app.call(bound)).status, (await new OutsideClient(demo).call(agent)).status]).toEqual([200, 200]);
    await send(`${demo.server}/api/v1/policies/bound`, { method: 'DELETE', headers: admin });
    await eventually(async () => (await app.call(bearer)).status === 200);
  });
});

test.each(['RS256', 'EdDSA'])('DPoP works with %s, and binds the refresh token too', async (alg) => {
  const grant = await app.grant({}, { key: await newKey(alg) });
  expect([grant.token_type, (await app.call(grant, '/api/shopping/products?keywords=x')).status]).toEqual([
    'DPoP',
    200,
  ]);
  expect((await app.refresh({ ...grant, key: undefined })).body.error).toBe('invalid_grant');
  expect((await app.refresh(grant)).body.token_type).toBe('DPoP');
});

describe('an ordinary client cannot', () => {
  test('manage anything', async () => {
    const { client_id, client_secret, scope } = (
      await app.register({ scope: 'admin', token_endpoint_auth_method: 'client_secret_basic' })
    ).body;
    const minted = await oauth(
      'token',
      { grant_type: 'client_credentials', scope: 'admin' },
      { authorization: basic(client_id, client_secret) },
    );
    expect([scope, minted.status]).toEqual([undefined, 400]);
    const { access_token } = await app.grant({ scope: 'admin shop:read' });
    expect(decodeJwt(access_token).scope).toBe('shop:read');
    const { status } = await send(`${demo.server}/api/v1/audit`, {
      headers: { authorization: `Bearer ${access_token}` },
    });
    expect(status).toBe(401);
  });

  test("pass for a workload, or put a workload's proposal to a person", async () => {
    const proposal = await (await new OutsideClient(demo).signIn()).propose();
    const [{ id }] = await demo.sql('SELECT id FROM oaa_proposals ORDER BY created_at DESC LIMIT 1');
    const { body } = await app.register({ workload_id: proposal.id });
    expect(body.workload_id).toBeUndefined();
    expect((await app.authorize({ client_id: body.client_id, oaa_proposal: id })).text).toContain('“My Editor” asks');
  });

  test.each([
    ['do without PKCE', { code_challenge: undefined, code_challenge_method: undefined }],
    ['use plain PKCE', { code_challenge_method: 'plain' }],
  ])('%s', async (_name, parameters) => {
    expect((await app.authorize(parameters)).next.searchParams.get('error')).toBe('invalid_request');
  });
});

test('a site that nobody vouches for gets the browser only once the person has answered', async () => {
  const redirect_uri = 'https://site.example/callback';
  const { client_id: registered } = (await app.register({ redirect_uris: [redirect_uri] })).body;
  const described = `${listed}/site.json`;
  documents.set(described, { client_id: described, redirect_uris: [redirect_uri] });
  const faults = [{ prompt: 'none' }, { response_type: 'token' }, { resource: listed }, { request: 'none' }];
  for (const client_id of [registered, described]) {
    for (const fault of [
      ...faults,
      { prompt: 'none', response_mode: 'form_post' },
      { redirect_uri: undefined, prompt: 'none' },
    ]) {
      const page = await app.browser.request(await app.authorizationUrl({ client_id, redirect_uri, ...fault }));
      expect([page.status, page.next, page.html.includes(redirect_uri)]).toEqual([400, null, false]);
    }
    const page = await app.authorize({ client_id, redirect_uri });
    const { next } = await app.browser.submit(page, { action: 'deny' }, { stopAt: page.stopAt });
    expect(next.href).toContain(`${redirect_uri}?error=access_denied`);
  }
});

test('open registration is limited by address, and makes room by dropping clients that nobody approved', async () => {
  const from = (address) => app.register({}, { 'x-forwarded-for': address });
  const flood = await Promise.all(Array.from({ length: 9 }, () => from('192.0.2.1')));
  expect(flood.map(({ status }) => status).sort()).toEqual([...Array(6).fill(201), 429, 429, 429]);
  for (let n = 0; n < 8; n++) expect((await from(`198.51.100.${n}`)).status).toBe(201);

  const dropped = flood.find(({ status }) => status === 201).body.client_id;
  expect((await app.authorize({ client_id: dropped })).text).toContain('invalid_client');
  expect((await app.call(await app.grant())).status).toBe(200);
});

describe('a client ID metadata document', () => {
  const publish = (url, members = {}) => {
    documents.set(url, { client_id: url, client_name: 'Published', redirect_uris: [REDIRECT_URI], ...members });
    return { client_id: url };
  };

  test('stands in for registration, is read as leniently, and can claim no more', async () => {
    const members = {
      grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
      ...{ logo_uri: '', scope: 'admin', workload_id: 'wimse://demo.localhost/workload/1' },
    };
    const grant = await app.grant(publish(`${listed}/client.json`, members));
    expect(grant.page.text).toContain(`“Published” named so by ${new URL(listed).host}`);
    expect((await app.call((await app.refresh(grant)).body)).status).toBe(200);
    expect((await oauth('token', { grant_type: 'client_credentials', client_id: grant.client_id })).status).toBe(400);
  });

  test.each([
    ['names another URL', () => publish(`${listed}/a.json`, { client_id: `${listed}/client.json` }), 'does not match'],
    [
      'has a script for a redirect URI',
      () => publish(`${listed}/b.json`, { redirect_uris: ['javascript:1'] }),
      'redirect_uris',
    ],
    ['is too large', () => publish(`${listed}/c.json`, { client_name: 'x'.repeat(70_000) }), 'larger than'],
    ['is not there', () => ({ client_id: `${listed}/none.json` }), '404'],
  ])('is refused if it %s', async (_name, client, cause) => {
    const page = await app.authorize(client());
    expect([page.status, page.next]).toEqual([400, null]);
    expect(page.text).toContain(cause);
  });

  test('is not fetched from a private address that the operator has not listed', async () => {
    const client = publish(`${unlisted}/client.json`);
    let connections = 0;
    sites[1].on('connection', () => connections++);
    expect((await app.authorize(client)).status).toBe(400);
    expect(connections).toBe(0);
  });
});
