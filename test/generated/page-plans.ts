// Good requests for the pages, as a signed-in browser would send them.
import { H, idOf, REDIRECT_URI, send } from '../support/outside-client';
import { formOf, Visitor } from '../support/visitor';
import { newName, SUBJECTS } from './management-plans';
import { jsonText } from './wire';
import { forgetWaitingRequests, PASSWORD, POLICY } from './world';

export async function cookiesOf(browser, url) {
  return Object.fromEntries((await browser.cookies.getCookies(String(url))).map(({ key, value }) => [key, value]));
}

/** The browser's cookies for a route, and the token that its forms carry. */
export async function sessionAt(
  world,
  { issuer, role, path },
  browser = path.startsWith('/admin') ? world.operator : world.alice.browser,
) {
  const page = await browser.request(issuer + (role.endsWith('user-idp') ? '/login' : '/oauth2/logout'));
  const csrf = /name="csrf" value="([^"]*)"/.exec(page.html)?.[1];
  return { csrf, cookies: await cookiesOf(browser, issuer + path) };
}

const uidOf = (url) => url.pathname.split('/').at(-1);

/** A plan for the page that a browser has come to, or for its form. */
async function at(browser, page, fields) {
  const form = fields && { ...formOf(page).hidden, ...fields };
  return { params: { uid: uidOf(page.url) }, cookies: await cookiesOf(browser, page.url), form };
}

export const authorizationQuery = ({ demo }, { role }) => ({
  ...{
    response_type: 'code',
    code_challenge: H('v'.repeat(43)),
    code_challenge_method: 'S256',
    state: 's',
    nonce: 'n',
  },
  ...(role === 'as-user-idp'
    ? { client_id: 'authorization-server', redirect_uri: `${demo.server}/callback` }
    : { client_id: 'demo-script', redirect_uri: REDIRECT_URI }),
  scope: 'openid email',
});

export const authorizationUrl = (world, route, more = {}) =>
  `${route.issuer}/oauth2/authorize?${new URLSearchParams({ ...authorizationQuery(world, route), ...more })}`;

const LOWERED = {
  action: 'approve',
  max_uses: '2',
  max_uses_per_rule: '1',
  max_amount: '1',
  expires_in: '60',
  no_delegation: 'on',
};
const LIMITS = { max_uses: 5, max_uses_per_rule: 5, max_amount: 50, currency: 'USD', delegation_allowed: true };
const FILTERS = ({ demo, grant }) => ({
  resource: demo.shop,
  user: `${demo.agentUserIdp}|alice`,
  agent: 'demo-script',
  grant: idOf(grant),
});
const TRAIL = {
  type: 'call.*',
  outcome: 'success',
  layer: '5',
  from: '2020-01-01T00:00',
  to: '2100-01-01',
  emergency: 'false',
};

const consent =
  (fields) =>
  async ({ alice, grant }) =>
    at(alice.browser, await alice.consentPage(await alice.propose({ limits: LIMITS, client: grant })), fields);

const forgetWrongPasswords = ({ demo }) => demo.sql('DELETE FROM oaa_login_failures');

const login = (fields) => async (world, route) => {
  await forgetWrongPasswords(world);
  const browser = new Visitor();
  return at(browser, await browser.visit(authorizationUrl(world, route)), fields);
};

const operatorLogin = (fields) => async (world, route) => {
  const url = authorizationUrl(world, route, { client_id: 'oaa-cli', scope: 'admin', nonce: '' });
  return at(world.operator, await world.operator.visit(url), fields);
};

const about =
  (kind, name, more = {}) =>
  async (world, route) => ({
    params: { id: (await SUBJECTS[kind](world, undefined, route))[name] },
    ...more,
  });

async function signedInCopy(world, { issuer }) {
  const browser = new Visitor();
  for (const cookie of await world.alice.browser.cookies.getCookies(issuer)) {
    if (!cookie.key.endsWith('_session')) await browser.cookies.setCookie(cookie.clone(), issuer);
  }
  return browser;
}

/** By method and path. A route that is not here gets a session, and a value for each of its parameters. */
export const PAGES = {
  'GET /login': () => ({
    query: { return_to: '/account', prompt: 'login', acr_values: 'second-factor', max_age: '60' },
  }),
  'POST /login': async (world, route) => {
    const { csrf, cookies } = await sessionAt(world, route, new Visitor());
    return { cookies, form: { csrf, username: 'bob', password: PASSWORD } };
  },
  'GET /login/:uid': login(),
  'POST /login/:uid': login({ username: 'bob', password: PASSWORD }),
  'GET /login/security': () => ({ query: { done: 'added' } }),
  'POST /login/security': () => (dice) => ({
    form: {
      do: dice.pick(['show-totp', 'add-totp', 'add-passkey', 'remove', 'renew-codes', 'skip', 'restart']),
      ...{
        code: '123456',
        setup: 'AAAA',
        name: 'Phone',
        id: 'AAAA',
        ticket: dice.pick(['AAAA', undefined, undefined]),
      },
      passkey: jsonText({
        id: 'AAAA',
        rawId: 'AAAA',
        type: 'public-key',
        response: { clientDataJSON: 'e30', attestationObject: 'oA' },
      }),
    },
  }),
  'GET /callback': (world, route) => async (dice) => {
    const browser = await signedInCopy(world, route);
    const { next } = await browser.visit(`${route.issuer}/login`, {
      stopAt: ({ pathname }) => pathname === '/callback',
    });
    const [query, cookies] = [Object.fromEntries(next.searchParams), await cookiesOf(browser, next)];
    return { cookies, query: dice.percent(30) ? { ...query, error: 'access_denied', error_description: 'no' } : query };
  },
  'POST /oauth2/logout': async (world, route) => {
    const browser = await signedInCopy(world, route);
    await browser.visit(`${route.issuer}/login`);
    const { csrf, cookies } = await sessionAt(world, route, browser);
    return { cookies, form: { csrf } };
  },
  'POST /oauth2/logout/confirm': async ({ alice }, { issuer }) =>
    at(alice.browser, await alice.browser.visit(`${issuer}/oauth2/logout`), {}),
  'GET /oauth2/authorize/:uid': async (world, route) => {
    const stopAt = ({ pathname }) => pathname.startsWith('/oauth2/authorize/');
    const browser = route.role === 'authorization-server' ? world.alice.browser : new Visitor();
    const { next } =
      route.role === 'authorization-server'
        ? await browser.submit(await world.ordinary.authorize(), { action: 'approve' }, { stopAt })
        : await browser.visitAs('alice', authorizationUrl(world, route), { stopAt });
    return at(browser, { url: next });
  },
  'GET /oauth2/consent/:uid': consent(),
  'POST /oauth2/consent/:uid': consent(LOWERED),
  'POST /oauth2/consent/:uid/link': consent({}),
  'GET /oaa-assets/:name': () => ({ params: { name: 'style.css' } }),
  'GET /.well-known/jwks.json': () => ({ query: { retired: 'true' } }),
  'POST /chat': () => (dice) => ({ form: { message: dice.pick(['find a lamp', 'buy 2 of PROD-001', 'hello']) } }),
  'GET /chat/runs/:trace': async ({ alice: { browser }, demo }) => {
    const page = await browser.submit(await browser.visit(demo.agent), { message: 'find a lamp' }, { to: 'chat' });
    const { html } = await browser.submit(page, { action: 'approve' });
    return { params: { trace: /chat\/runs\/([\w-]+)/.exec(html)?.[1] } };
  },
  'GET /account': () => ({ query: { page: '1', done: 'revoke' } }),
  'GET /account/grants/:id': about('grants', 'id', { query: { page: '1' } }),
  'POST /account/grants/:id/revoke': about('grants', 'id'),
  'POST /account/links/remove': ({ demo }) => ({ form: { issuedTo: `${demo.agentUserIdp}|nobody` } }),
  'POST /account/requests/:id': async (world) => {
    const { alice } = world;
    await forgetWaitingRequests(world);
    await alice.ask({ limits: LIMITS, client: world.grant });
    const { action, hidden } = formOf(await alice.account(), '/account/requests/');
    return { params: { id: uidOf(action) }, form: { ...hidden, action: 'approve', expires_in: '60' } };
  },
  'GET /admin': ({ demo }) => ({ query: { range: 'hour', resource: demo.shop } }),
  'GET /admin/approvals': () => ({ query: { status: 'pending' } }),
  'GET /admin/approvals/:id': about('approvals', 'id', { query: { done: 'waiting' } }),
  'POST /admin/approvals/:id': about('approvals', 'id', { form: { action: 'deny', reason: 'no' } }),
  'GET /admin/audit': (world) => ({ query: { ...FILTERS(world), ...TRAIL } }),
  'GET /admin/audit/csv': (world) => ({ query: { ...FILTERS(world), ...TRAIL } }),
  'GET /admin/audit/:id': about('audit', 'id'),
  'GET /admin/grants': (world) => ({ query: { ...FILTERS(world), status: 'active', after: idOf(world.grant) } }),
  'GET /admin/grants/:id': about('grants', 'id', { query: { after: '' } }),
  'POST /admin/grants/:id/revoke': about('grants', 'id'),
  'GET /admin/policies': () => ({ query: { after: 'a', done: 'saved' } }),
  'GET /admin/policies/:id': about('policies', 'policyId'),
  'GET /admin/policies/:id/versions': about('policies', 'policyId', { query: { version: '1', after: '3' } }),
  'POST /admin/policies/:id':
    ({ demo }) =>
    (dice) => ({
      params: { id: '_new' },
      form: {
        ...{
          action: dice.pick(['check', 'try', 'save']),
          policyId: newName,
          language: 'rego',
          rego: POLICY,
          version: '1',
        },
        ...{ description: 'text', resource: demo.shop, shadow: 'on', input: jsonText({ context: { quantity: 1 } }) },
      },
    }),
  'POST /admin/policies/:id/rollback': about('policies', 'policyId', { form: { version: '2', to: '1' } }),
  'POST /admin/policies/:id/delete': about('policies', 'policyId', { form: { version: '2' } }),
  'GET /admin/login/:uid': operatorLogin(),
  'POST /admin/login/:uid': operatorLogin({ action: 'approve' }),
  'POST /admin/device': async ({ demo }) => {
    const { body } = await send(`${demo.server}/oauth2/device`, { form: { client_id: 'oaa-cli', scope: 'admin' } });
    return { form: { action: 'approve', user_code: body.user_code } };
  },
  'POST /admin/setup': () => ({ form: { token: 'text' } }),
};
