// Good requests from OAuth clients, agents, peers and workloads.
import { randomUUID } from 'node:crypto';
import { decodeJwt } from 'jose';
import { VERIFIER } from '../support/ordinary-client';
import { ANYTHING, H, idOf, newKey, now, REDIRECT_URI, send } from '../support/outside-client';
import { newName } from './management-plans';
import { authorizationQuery, authorizationUrl, cookiesOf } from './page-plans';
import { basic, jsonText, jwt, Packed } from './wire';
import { forgetWaitingRequests } from './world';

const later = (seconds) => () => now() + seconds;
const fresh = { iat: now, exp: later(50), jti: () => randomUUID() };

/** The same token under its issuer's key, so that its claims can be changed: an IdP passes on what its users typed. */
const reissued = (token, key, typ, prefix) => jwt(key, typ, decodeJwt(token), {}, prefix);

const idToken = ({ alice, keys }) => reissued(alice.idToken, keys['agent-user-idp'], 'JWT');
const wit = ({ keys }, workload) => reissued(workload.wit, keys['agent-idp'], 'wit+jwt');

const assertion = ({ demo }, { key, clientId }) => ({
  client_id: clientId,
  client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
  client_assertion: jwt(key, 'JWT', { iss: clientId, sub: clientId, aud: demo.server, ...fresh }),
});

export const dpop = (key, htm, htu, more) => jwt(key, 'dpop+jwt', { htm, htu, ...fresh, ...more }, { jwk: key.jwk });

const CONTEXT = { agent: { client: 'c', platform: 'p', instance: 'i' } };

function proposal(world, client, more) {
  const credentialSubject = {
    type: 'UserInputEvidence',
    prompt: 'buy a book',
    timestamp: '2026-01-01T00:00:00Z',
    channel: 'c',
  };
  const prompt = { sub: 'alice', ...fresh, type: 'VerifiableCredential', credentialSubject };
  const claims = {
    ...world.alice.requestClaims(client),
    ...fresh,
    agent_user_binding_proposal: {
      user_identity_token: idToken(world),
      agent_workload_token: client.wit,
      device_fingerprint: 'd',
    },
    agent_operation_limits: { max_uses: 5, max_uses_per_rule: 5, max_amount: 9.5, currency: 'USD', expires_in: 600 },
    evidence: { sourcePromptCredential: jwt(client.key, 'JWT', prompt) },
    context: { channel: 'c', language: 'en', deviceFingerprint: 'd', ...CONTEXT },
    ...more,
  };
  return { form: { ...assertion(world, client), request: jwt(client.key, 'oauth-authz-req+jwt', claims) } };
}

const pushed = async (world) => proposal(world, world.grant, { scope: 'openid', nonce: 'n', max_age: 600 });

const secretAt = ({ role }) =>
  role === 'as-user-idp' ? basic('authorization-server', 'authorization-server-secret') : AGENT;
const AGENT = basic('demo-script', 'demo-script-secret');

async function codeAt(world, route) {
  const { redirect_uri } = authorizationQuery(world, route);
  const stopAt = ({ href }) => href.startsWith(redirect_uri);
  const { next } = await world.alice.browser.visit(authorizationUrl(world, route), { stopAt });
  return {
    grant_type: 'authorization_code',
    code: next.searchParams.get('code'),
    code_verifier: VERIFIER,
    redirect_uri,
  };
}

async function tokensAt(world, route) {
  const { parts, pack } = secretAt(route);
  return (
    await send(`${route.issuer}/oauth2/token`, {
      form: await codeAt(world, route),
      headers: { authorization: pack(parts) },
    })
  ).body;
}

async function tokenRequests(world, route) {
  if (route.role !== 'authorization-server')
    return { headers: { authorization: secretAt(route) }, form: await codeAt(world, route) };
  const { demo, alice, ordinary, grant } = world;
  const [key, url] = [await newKey(), `${demo.server}/oauth2/token`];
  const type = 'urn:ietf:params:oauth:token-type';
  const kinds = [
    () => ({
      headers: { authorization: basic('demo-operator', 'demo-operator-secret') },
      form: { grant_type: 'client_credentials', scope: 'admin', resource: demo.agentIdp },
    }),
    async () => ({
      headers: { dpop: dpop(key, 'POST', url) },
      form: { ...(await ordinary.approve(await ordinary.authorize())), resource: demo.shop },
    }),
    async () => {
      const { refresh_token, client_id } = await ordinary.grant();
      return {
        form: { grant_type: 'refresh_token', refresh_token, client_id, scope: 'shop:read', resource: demo.shop },
      };
    },
    async () => ({
      form: {
        ...assertion(world, grant),
        grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
        ...{ subject_token: grant.aoat, subject_token_type: `${type}:access_token`, actor_token_type: `${type}:jwt` },
        actor_token: wit(world, await alice.workload()),
        requested_sub_operation: ANYTHING,
        agent_operation_limits: jsonText({ max_uses: 1, max_amount: 1, currency: 'USD', expires_in: 60 }),
      },
    }),
    () => ({
      form: { ...assertion(world, grant), grant_type: 'urn:openid:params:grant-type:ciba', auth_req_id: 'text' },
    }),
    () => ({
      form: { client_id: 'oaa-cli', grant_type: 'urn:ietf:params:oauth:grant-type:device_code', device_code: 'text' },
    }),
  ];
  return (dice) => dice.pick(kinds)();
}

const userinfo = async (world, route) => {
  const token = route.role === 'authorization-server' ? world.grant.aoat : (await tokensAt(world, route)).access_token;
  return route.method === 'GET' ? { headers: { authorization: `Bearer ${token}` } } : { form: { access_token: token } };
};

const newWorkload = async (world) => ({
  json: {
    agent_user_binding_proposal: { user_identity_token: idToken(world) },
    context: CONTEXT,
    publicKey: { ...(await newKey()).jwk, kid: 'k' },
    expiresIn: 60,
  },
});
const oneWorkload = async ({ alice }) => ({ json: { workloadId: (await alice.workload()).id } });

const sorted = (object) => Object.fromEntries(Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1)));

/** A checkpoint with its detached signature. */
export function checkpoint({ demo, keys: { 'resource-server': key } }, time = new Date().toISOString()) {
  const [trail, chain] = [randomUUID(), randomUUID()];
  const claims = {
    heads: { [chain]: { hash: 'h', seq: 1 } },
    iss: demo.shop,
    number: 1,
    others: {},
    retired: {},
    time,
    trail,
  };
  const signed = new Packed({ claims, jwk: key.jwk }, async (parts) => {
    const token = jwt(key, 'oaa-audit-checkpoint+jws', parts.claims);
    return { ...parts, signature: (await token.pack(token.parts)).replace(/\..*\./, '..') };
  });
  return { trail, after: 0, checkpoints: [signed] };
}

export const record = ({ demo, grant }, type = 'call.allowed', outcome = 'success') =>
  sorted({
    ...{
      id: randomUUID(),
      chain: randomUUID(),
      seq: 1,
      prev: '',
      time: new Date().toISOString(),
      issuer: demo.shop,
      type,
      outcome,
    },
    ...{ user: `${demo.agentUserIdp}|alice`, agent: 'demo-script', grant: `urn:uuid:${idOf(grant)}` },
    details: {
      code: 'c',
      cost: { amount: 1, currency: 'USD' },
      count: 1,
      layer: 5,
      operation: 'purchase_product',
      resource: demo.shop,
    },
  });

const shipment = (world) => (dice) => {
  const kind = dice.pick([['call.allowed'], ['call.refused', 'failure'], ['call.refunded']]);
  return { json: dice.percent(35) ? checkpoint(world) : { after: 0, records: [jsonText(record(world, ...kind))] } };
};

const ORDER = { productId: 'PROD-001', quantity: 1 };
const MESSAGES = [
  {
    method: 'initialize',
    params: { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'n', version: '1' } },
  },
  { method: 'tools/list', params: { cursor: 'c' } },
  {
    method: 'tools/call',
    params: { name: 'search_products', arguments: { keywords: 'lamp' }, _meta: { progressToken: 1 } },
  },
  { method: 'tools/call', params: { name: 'purchase_product', arguments: ORDER } },
];

/** By method and path. A route that is not here gets the credentials that it declares, and an empty body. */
export const PROGRAMS = {
  'GET /oauth2/authorize': async (world, route) => {
    const optional = {
      max_age: '9999',
      login_hint: 'alice',
      ui_locales: 'en',
      acr_values: 'password',
      response_mode: 'query',
    };
    const cookies = await cookiesOf(world.alice.browser, route.issuer);
    const query =
      route.role === 'authorization-server'
        ? {
            ...Object.fromEntries((await world.ordinary.authorizationUrl()).searchParams),
            scope: 'openid shop:read',
            state: 's',
          }
        : { ...authorizationQuery(world, route), claims: jsonText({ id_token: { acr: { values: ['password'] } } }) };
    const hint = route.role === 'agent-user-idp' ? { id_token_hint: idToken(world) } : {};
    return (dice) => ({
      cookies,
      query: { ...query, ...optional, ...hint, prompt: dice.pick([undefined, 'none', 'login']) },
    });
  },
  'GET /oauth2/logout': async (world, route) => {
    if (!route.role.endsWith('user-idp')) return {};
    const hint = reissued((await tokensAt(world, route)).id_token, world.keys[route.role], 'JWT');
    const back = route.role === 'as-user-idp' ? `${world.demo.server}/` : undefined;
    return { query: { id_token_hint: hint, state: 's', ui_locales: 'en', post_logout_redirect_uri: back } };
  },
  'GET /oauth2/logout/success': () => ({ query: { client_id: undefined } }),
  'POST /oauth2/token': tokenRequests,
  'GET /oauth2/userinfo': userinfo,
  'POST /oauth2/userinfo': userinfo,
  'POST /par': pushed,
  'POST /oauth2/par': pushed,
  'POST /oauth2/backchannel': (world) => async () => {
    await forgetWaitingRequests(world);
    const own = { nbf: now, scope: 'openid', login_hint: 'alice', binding_message: 'text', requested_expiry: 60 };
    return proposal(world, world.grant, own);
  },
  'POST /oauth2/device': () => ({ form: { client_id: 'oaa-cli', scope: 'admin' } }),
  'POST /oauth2/introspect': (world) => ({
    form: {
      ...assertion(world, world.grant),
      token: reissued(world.grant.aoat, world.keys['authorization-server'], 'aoat+jwt'),
      token_type_hint: 'access_token',
    },
  }),
  'POST /oauth2/revoke': async (world) => {
    const grant = await world.alice.grant({ client: world.grant });
    return {
      form: {
        ...assertion(world, grant),
        token: reissued(grant.aoat, world.keys['authorization-server'], 'aoat+jwt'),
        token_type_hint: 'access_token',
      },
    };
  },
  'POST /oauth2/register': async (world) => {
    const [workload, { jwk }] = [await world.alice.workload(), await newKey()];
    const common = { redirect_uris: [REDIRECT_URI], token_endpoint_auth_method: 'private_key_jwt' };
    const ordinary = { client_name: 'Editor', grant_types: ['authorization_code'], jwks: { keys: [jwk] } };
    return (dice) => ({ json: { ...common, ...dice.pick([ordinary, { software_statement: wit(world, workload) }]) } });
  },
  'POST /api/v1/workloads/token/issue': newWorkload,
  'POST /api/v1/workloads/create': newWorkload,
  'POST /api/v1/workloads/issue': oneWorkload,
  'POST /api/v1/workloads/get': oneWorkload,
  'POST /api/v1/workloads/revoke': oneWorkload,
  'POST /peer/v1/clients': (world, route) => ({
    json: { client_id: newName, client_secret: 'secret', redirect_uri: `${peerOf(world, route).issuer}/callback` },
  }),
  'GET /peer/v1/feed': () => ({ query: { cursor: '1', wait: 'false' } }),
  'GET /peer/v1/grant-bundles/:id': ({ grant }) => ({ params: { id: `urn:uuid:${idOf(grant)}` } }),
  'GET /peer/v1/modules/:hash': async ({ demo }) => ({
    params: (await demo.sql('SELECT hash FROM oaa_policy_modules LIMIT 1'))[0],
  }),
  'POST /peer/v1/workload-revocations': () => ({
    json: { workload_id: 'wimse://demo.localhost/workload/1', expires_at: now() + 60 },
  }),
  'POST /peer/v1/user-revocations': () => ({ json: { sub: 'nobody', disabled_at: now() } }),
  'POST /peer/v1/audit-records': shipment,
  'ALL /mcp': () => (dice) => ({ json: { jsonrpc: '2.0', id: 1, ...dice.pick(MESSAGES) } }),
  'GET /api/shopping/products': () => ({ query: { keywords: 'lamp', category: 'home' } }),
  'GET /api/shopping/orders': () => ({ query: { orderId: 'ORD-1' } }),
  'POST /api/shopping/orders': () => ({ json: ORDER }),
  'POST /api/shopping/cart/items': () => ({ json: ORDER }),
};

function peerOf({ demo, keys }, { role, access }) {
  const usual = { 'agent-user-idp': 'agent', 'as-user-idp': 'authorization-server' }[role] ?? 'resource-server';
  const name = access[0] === 'peer:any' ? usual : access[0].slice('peer:'.length);
  return { key: keys[name], issuer: demo.routes.find((route) => route.role === name).issuer };
}

/** What a program adds to a plan, by the kind of caller that the route declares. */
export function credentialsFor(world, route) {
  const [kind] = route.access;
  if (kind === 'agent') return { headers: { authorization: AGENT } };
  if (kind.startsWith('peer:')) {
    const { key, issuer } = peerOf(world, route);
    return {
      headers: { authorization: jwt(key, 'oaa-peer+jwt', { iss: issuer, aud: route.issuer, ...fresh }, {}, 'Bearer ') },
    };
  }
  if (kind !== 'workload') return {};
  const { key, wit: workload, aoat } = world.grant;
  return {
    headers: {
      authorization: `Bearer ${aoat}`,
      'workload-identity-token': workload,
      accept: 'application/json, text/event-stream',
    },
    proof: ({ method, pathname, search, body, headers }) => ({
      'workload-proof-token': jwt(key, 'wpt+jwt', {
        ...{
          ...fresh,
          wth: H(headers['workload-identity-token'] ?? ''),
          ath: H(headers.authorization?.slice('Bearer '.length) ?? ''),
          aud: route.issuer + pathname,
          htm: method,
        },
        ...{ qsh: search ? H(search) : undefined, bsh: body?.length ? H(body) : undefined },
      }),
    }),
  };
}
