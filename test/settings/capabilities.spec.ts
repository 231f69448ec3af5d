import { decodeJwt } from 'jose';
import * as openid from 'openid-client';
import { scratchFile } from '../support/oaa';
import { basic, H, newKey, operatorToken, OutsideClient, REDIRECT_URI, send } from '../support/outside-client';
import { demoSettings, serveDemoWith } from '../support/platform';
import { Visitor } from '../support/visitor';

const clientKey = await newKey();
const client = (id, settings) => ({
  'client-id': id,
  'client-secret': 'secret',
  'redirect-uris': [REDIRECT_URI],
  ...settings,
});
const CLIENTS = [
  ...demoSettings().roles['agent-user-idp'].config['oauth2-server']['auto-register-clients'].clients,
  client('public', { 'client-secret': undefined, 'token-endpoint-auth-method': 'none' }),
  client('keyed', {
    'client-secret': undefined,
    'token-endpoint-auth-method': 'private_key_jwt',
    jwks: JSON.stringify({ keys: [clientKey.jwk] }),
  }),
  client('refreshing', {
    'grant-types': ['authorization_code', 'refresh_token'],
    'token-endpoint-auth-method': 'client_secret_post',
  }),
  client('implicit', { 'grant-types': ['implicit'], 'response-types': ['id_token', 'token id_token'] }),
  client('machine', { 'grant-types': ['client_credentials'], scopes: ['reports'] }),
];
const TEXTS = {
  'page-title': 'Tab <1>',
  title: 'Head',
  subtitle: 'Sub',
  'username-label': 'Who',
  'password-label': 'Word',
  'button-text': 'Go',
  'footer-text': '© Foot',
};
const TEMPLATE = `<h1>Custom {{ title }}</h1><form method="post" action="{{ action }}">
  <input type="hidden" name="csrf" value="{{ csrfToken }}"><input name="username"><input name="password"></form>`;

let platform, authorization, alice;
beforeAll(async () => {
  platform = await serveDemoWith(() => ({
    'monitoring.logging.level': 'info',
    'capabilities.oauth2-server': {
      endpoints: {
        oauth2: { authorize: '/o/ask', token: '/o/token', userinfo: '/o/me', dcr: '/o/join', logout: '/o/bye' },
      },
      par: { enabled: true, endpoint: '/o/push' },
      token: {
        'access-token-expiry': 500,
        'id-token-expiry': 700,
        'refresh-token-expiry': 9000,
        'authorization-code-expiry': 45,
      },
    },
    'capabilities.workload-identity.endpoints.workload': { retrieve: '/w/get', revoke: '/w/revoke' },
    'capabilities.operation-authorization': {
      endpoints: {
        policy: { registry: '/p/add', retrieve: '/p/get', delete: '/p/drop' },
        binding: { registry: '/b/add', retrieve: '/b/get', delete: '/b/drop' },
      },
    },
    'roles.authorization-server.config.audit': {
      enabled: true,
      endpoints: { event: { list: '/a/list', retrieve: '/a/get' } },
    },
    'roles.authorization-server.config.oauth2-client': {
      callback: { endpoint: '/back', 'auto-register': true },
      'client-id': 'self-made',
    },
    'roles.authorization-server.config.oauth2-server.token.access-token-expiry': 300,
    'roles.agent.config.oauth2-client.authentication': {
      'include-paths': ['/api/**', '*.html'],
      'exclude-paths': ['/api/*/open'],
    },
    'roles.agent-user-idp.config.oauth2-server.auto-register-clients.clients': CLIENTS,
    'roles.agent-user-idp.config.user-authentication.login-page': TEXTS,
    'roles.as-user-idp.config.user-authentication.login-page.template': scratchFile('mine.html', TEMPLATE),
    'roles.as-user-idp.config.user-authentication.user-registry.type': 'in-memory',
  }));
  authorization = await operatorToken(platform);
  alice = await new OutsideClient(platform).signIn();
});

const admin = (path, options = {}) => send(platform.server + path, { headers: { authorization }, ...options });
const discover = (id, auth) =>
  openid.discovery(new URL(platform.agentUserIdp), id, undefined, auth, { execute: [openid.allowInsecureRequests] });

async function authorize(config, parameters = {}, build = openid.buildAuthorizationUrl) {
  const pkce = { code_challenge: H('v'.repeat(43)), code_challenge_method: 'S256' };
  return (
    await alice.browser.visit(
      await build(config, { redirect_uri: REDIRECT_URI, scope: 'openid', ...pkce, ...parameters }),
    )
  ).next;
}

const redeem = (config, callback) =>
  openid.authorizationCodeGrant(config, callback, { pkceCodeVerifier: 'v'.repeat(43) });

test('the flow works with moved endpoints, a self-registered client, a custom page and per-role lifetimes', async () => {
  const grant = await alice.grant();
  expect(grant.config.serverMetadata()).toMatchObject({
    authorization_endpoint: `${platform.server}/o/ask`,
    token_endpoint: `${platform.server}/o/token`,
    userinfo_endpoint: `${platform.server}/o/me`,
    registration_endpoint: `${platform.server}/o/join`,
    pushed_authorization_request_endpoint: `${platform.server}/o/push`,
    end_session_endpoint: `${platform.server}/o/bye`,
  });
  const { exp, iat } = alice.tokens.claims();
  expect([exp - iat, alice.tokens.expires_in]).toEqual([700, 500]);
  expect(grant.page.text).toContain('in about 5 minutes');
  const lifetimes = await platform.sql(
    "SELECT extract(epoch FROM expires_at - now()) AS s FROM oaa_oauth_artifacts WHERE model = 'AuthorizationCode'",
  );
  expect(Math.max(...lifetimes.map(({ s }) => s))).toBeLessThanOrEqual(45);
  expect(
    (
      await send(`${platform.agentIdp}/w/get`, {
        json: { workloadId: grant.id },
        headers: { authorization: basic('demo-script', 'demo-script-secret') },
      })
    ).status,
  ).toBe(200);
});

test.each([
  ['server', 'POST', '/oauth2/token'],
  ['server', 'POST', '/par'],
  ['server', 'POST', '/oauth2/par'],
  ['server', 'GET', '/callback'],
  ['server', 'GET', '/api/v1/bindings/get'],
  ['agentUserIdp', 'GET', '/oauth2/authorize'],
  ['agentIdp', 'POST', '/api/v1/workloads/revoke'],
])('%s no longer serves %s %s', async (role, method, path) => {
  expect((await send(platform[role] + path, { method })).status).toBe(404);
});

test('the login page has the configured texts, and works when it is visited directly', async () => {
  const browser = new Visitor();
  const page = await browser.visit(`${platform.agentUserIdp}/login`);
  expect(page.text).toMatch(/^ Tab <1> .* Head Sub Who Word Go .*alice.*© Foot/);
  expect((await browser.submit(page, { username: 'bob', password: 'password123' })).text).toContain(
    'You are signed in',
  );
  expect((await browser.visit(`${platform.agent}/login`)).url.href).toBe(`${platform.agent}/`);
  expect((await browser.visit(`${platform.asUserIdp}/login`)).text).toContain('Custom Confirm that it is you');
  expect(await platform.sql('SELECT DISTINCT role FROM oaa_users')).toEqual([{ role: 'agent-user-idp' }]);
});

describe('preset clients', () => {
  test.each([
    ['public', () => openid.None()],
    ['keyed', () => openid.PrivateKeyJwt(clientKey.privateKey)],
  ])('%s signs in through PAR, and gets no refresh token', async (id, auth) => {
    const config = await discover(id, auth());
    const tokens = await redeem(config, await authorize(config, {}, openid.buildAuthorizationUrlWithPAR));
    expect([tokens.claims().sub, tokens.refresh_token]).toEqual(['alice', undefined]);
  });

  test('one that lists refresh_token gets one, for the configured time', async () => {
    const config = await discover('refreshing', openid.ClientSecretPost('secret'));
    const { refresh_token: token } = await redeem(config, await authorize(config));
    expect((await openid.refreshTokenGrant(config, token)).claims().sub).toBe('alice');
    const [{ s }] = await platform.sql(
      "SELECT extract(epoch FROM expires_at - now()) AS s FROM oaa_oauth_artifacts WHERE model = 'RefreshToken'",
    );
    expect(Number(s)).toBeCloseTo(9000, -2);
  });

  test('implicit types work only for a client that lists them', async () => {
    const ask = async (id, response_type) =>
      new URLSearchParams(
        (await authorize(await discover(id, openid.None()), { response_type, nonce: 'n' })).hash.slice(1),
      );
    expect(decodeJwt((await ask('implicit', 'id_token')).get('id_token')).sub).toBe('alice');
    expect((await ask('implicit', 'id_token token')).has('access_token')).toBe(true);
    expect((await ask('implicit', 'token')).get('error')).toBe('unsupported_response_type');
    expect((await ask('public', 'id_token')).get('error_description')).toContain('not allowed for this client');
  });

  test('client credentials give only the listed scopes', async () => {
    const config = await discover('machine', openid.ClientSecretBasic('secret'));
    expect((await openid.clientCredentialsGrant(config, { scope: 'reports' })).scope).toBe('reports');
    await expect(openid.clientCredentialsGrant(config, { scope: 'email' })).rejects.toMatchObject({
      error: 'invalid_scope',
    });
  });
});

test.each([
  ['/api', 303],
  ['/API/v1/things/', 303],
  ['/%61pi/things', 303],
  ['/docs/page.html', 303],
  ['/api/v1/open', 404],
  ['/api/a%2fb/open', 303],
  ['/apiary', 404],
  ['/ready', 200],
])('by the path patterns, %s answers %i to a stranger', async (path, status) => {
  expect((await new Visitor().request(platform.agent + path)).status).toBe(status);
});

test('policies, grants, links and audit events are served where they were moved to', async () => {
  expect((await admin('/p/add', { json: { policyId: 'a', rego: 'package a\nallow := true' } })).status).toBe(201);
  expect([
    (await admin('/p/get?policyId=a')).status,
    (await admin('/p/drop?policyId=a', { method: 'DELETE' })).status,
  ]).toEqual([200, 204]);

  const bob = await new OutsideClient(platform, 'bob').signIn();
  const link = { issuedTo: `${platform.agentUserIdp}|bob`, account: `${platform.asUserIdp}|alice` };
  expect((await alice.consentPage(await bob.propose())).status).toBe(403);
  expect((await admin('/b/add', { json: { ...link, account: 'https://example.com|alice' } })).status).toBe(400);
  expect((await admin('/b/add', { json: link })).status).toBe(201);
  const proposal = await bob.propose();
  const { next } = await alice.browser.submit(await alice.consentPage(proposal), { action: 'approve' });
  const { id } = decodeJwt((await proposal.redeem(next)).access_token).agent_identity;

  expect((await admin(`/b/get?bindingInstanceId=${id}`)).body).toMatchObject({
    id,
    status: 'active',
    account: 'alice',
    issuedTo: link.issuedTo,
  });
  expect((await admin(`/b/drop?bindingInstanceId=${id}`, { method: 'DELETE' })).status).toBe(204);
  expect((await admin(`/api/v1/grants/${id}`)).body.status).toBe('revoked');

  const first = (await admin(`/a/list?grant=${id}&limit=2`)).body;
  const rest = (await admin(`/api/v1/audit?grant=${id}&limit=2&after=${first.next}`)).body;
  expect([...first.events, ...rest.events].map(({ type }) => type)).toEqual([
    'grant.revoked',
    'token.issued',
    'consent.approved',
  ]);
  expect((await admin(`/a/get?eventId=${first.next}`)).body).toEqual(first.events[1]);

  const logged = platform.process.stderr
    .split('\n')
    .filter((line) => line.includes('"audit":'))
    .map((line) => JSON.parse(line));
  expect(new Set(logged.map(({ role }) => role))).toEqual(new Set(['authorization-server']));
  expect(logged.map(({ audit }) => audit.id)).toContain(first.next);
});
