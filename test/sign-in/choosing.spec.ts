// `staff` is an outside OpenID provider as far as the authorization server knows. The agent's user IdP plays it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { createVerifier, forgetfulMemoryStore } from 'open-agent-auth/verifier';
import { z } from 'zod';
import { eventually, scratchFile } from '../support/oaa';
import { idOf, now, OutsideClient } from '../support/outside-client';
import { demoSettings, serveDemoWith } from '../support/platform';
import { formOf, Visitor } from '../support/visitor';

const DEMANDS = {
  look: {},
  list: {},
  pay: {},
  sign: { authentication: 'second-factor' },
  move: { maxSignInAge: 2 },
};
const BRAND = {
  name: 'Example <Bank>',
  logo: scratchFile('logo.png', '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>'),
  'primary-color': '#fc0',
  'secondary-color': '#003322',
  title: 'May it & its <friends>?',
  description: 'You can stop it.',
  'approve-text': 'Allow',
  'deny-text': 'Not now',
  'terms-url': 'https://bank.example/terms',
  'privacy-url': 'https://bank.example/privacy',
};

let platform, verifier, server;
const operations = Object.entries(DEMANDS).map(([name, demand]) => ({ name, arguments: z.object({}), ...demand }));

beforeAll(async () => {
  const { clients } = demoSettings().roles['agent-user-idp'].config['oauth2-server']['auto-register-clients'];
  const client = (id) => ({ 'client-id': id, 'client-secret': `${id}-secret` });
  platform = await serveDemoWith((urls) => ({
    'roles.branch': { type: 'resource-server', enabled: false, issuer: `${urls.shop}/branch` },
    'roles.agent.enabled': false,
    'roles.resource-server.enabled': false,
    'roles.agent-user-idp.config.oauth2-server.auto-register-clients.clients': [
      ...clients,
      ...['quiet', 'staff'].map((id) => ({ ...client(id), 'redirect-uris': [`${urls.server}/callback`] })),
    ],
    'roles.authorization-server.config.admin.operators': [
      { id: `${urls.agentUserIdp}|bob`, roles: ['platform-admin'] },
    ],
    'roles.authorization-server.config.operation-authorization.consent-page': BRAND,
    'roles.authorization-server.config.sign-in': {
      oidc: { staff: { issuer: urls.agentUserIdp, ...client('staff'), label: 'Staff', 'trust-email': true } },
      'consent-only': client('quiet'),
      subject: 'email',
      strength: ['user-idp', 'staff'],
      resources: {
        'resource-server': {
          operations: { look: { method: 'consent-only' }, pay: { method: 'staff' }, withdrawn: {} },
        },
        branch: { operations: { pya: { method: 'staff' } } },
      },
    },
  }));
  verifier = await createVerifier({
    resource: platform.shop,
    resourceId: 'bank',
    authorizationServer: platform.server,
    trustDomains: { 'wimse://demo.localhost': platform.agentIdp },
    store: forgetfulMemoryStore(),
    onError: () => {},
  });
  const handle = ({ user }, _request, response) => response.end(user.id);
  const routes = Object.fromEntries(operations.map((each) => [`/${each.name}`, verifier.protect(each, handle)]));
  // A second resource with the same catalogue.
  routes['/branch/peer/v1/catalogue'] = (request, response) =>
    verifier.publish(Object.assign(request, { url: '/peer/v1/catalogue' }), response);
  server = createServer((request, response) => (routes[request.url] ?? verifier.publish)(request, response));
  await once(server.listen(platform.base + 6, '127.0.0.1'), 'listening');
  await eventually(() => verifier.ready);
});
afterAll(async () => {
  server.close().closeAllConnections();
  await verifier.close();
});

const person = (username = 'alice') => new OutsideClient(platform, username).signIn();
const allowing = (...names) => ({
  policy: `package a\n${names.map((name) => `allow { input.operationType == "${name}" }`).join('\n')}`,
});
const hasApprove = ({ html }) => html.includes('value="approve"');
const asksPassword = ({ html }) => html.includes('name="password"');

describe('consent only', () => {
  test("uses the sign-in at the agent's IdP, and says so in the token and the trail", async () => {
    const alice = await person();
    const proposal = await alice.propose(allowing('look'));
    const page = await alice.browser.visit(proposal.url);
    const tokens = await proposal.redeem((await alice.browser.submit(page, { action: 'approve' })).next);
    const grant = { ...proposal, aoat: tokens.access_token };
    const how = { acr: 'consent-only', amr: ['pwd'] };
    expect(decodeJwt(grant.aoat)).toMatchObject({ ...how, sign_in_method: 'consent-only' });
    expect((await alice.call(grant, '/look')).body).toBe('alice@example.com');
    const [{ body }] = await platform.sql(
      `SELECT body FROM oaa_audit_records WHERE type = 'consent.approved' AND body LIKE $1`,
      [`%${idOf(grant)}%`],
    );
    expect(JSON.parse(body).details).toMatchObject({ ...how, method: 'consent-only' });
  });

  test('asks the agent, which has the ID token but not the browser, for a password', async () => {
    const alice = await person();
    const page = await new Visitor().visit((await alice.propose(allowing('look'))).url);
    expect([page.url.origin, asksPassword(page)]).toEqual([platform.agentUserIdp, true]);
  });

  test("shows nothing to someone else's browser", async () => {
    const [alice, bob] = [await person(), await person('bob')];
    const page = await bob.browser.visit((await alice.propose(allowing('look'))).url);
    expect([page.status, hasApprove(page)]).toEqual([403, false]);
  });

  test("follows the sign-in at the agent's IdP when that changes", async () => {
    const [alice, bob] = [await person(), await person('bob')];
    await alice.grant(allowing('look'));
    bob.browser = alice.browser;
    await bob.browser.visitAs('bob', `${platform.agentUserIdp}/login`);
    expect(hasApprove(await bob.browser.visit((await bob.propose(allowing('look'))).url))).toBe(true);
  });

  test('opens no console, even to an operator', async () => {
    const bob = await person('bob');
    const consoleAfter = (method) =>
      bob.browser.visit(`${platform.server}/login/methods?method=${method}&return_to=/admin`);
    expect((await consoleAfter('consent-only')).text).toMatch(/Continue with Shop Accounts Continue with Staff Terms/);
    expect((await consoleAfter('staff')).status).toBe(200);
  });
});

describe('a stronger demand', () => {
  test('leads on from a weaker sign-in, whose form cannot approve', async () => {
    const alice = await person();
    const { hidden } = formOf(await alice.browser.visit((await alice.propose(allowing('look'))).url));
    const proposal = await alice.propose(allowing('look', 'list'));
    const consentUrl = (await alice.browser.request(proposal.url)).next;

    const short = await alice.browser.visit(`${consentUrl}?signed_in`);
    expect([hasApprove(short), short.text]).toEqual([false, expect.stringContaining('sign in with Shop Accounts')]);
    expect((await alice.browser.submit(short, { action: 'approve' })).status).toBe(403);
    expect((await alice.browser.request(consentUrl, { form: { ...hidden, action: 'approve' } })).status).toBe(403);

    const login = await alice.browser.visit(consentUrl);
    expect(login.url.origin).toBe(platform.asUserIdp);
    const page = await alice.browser.submit(login, { username: 'alice', password: 'password123' });
    const tokens = await proposal.redeem((await alice.browser.submit(page, { action: 'approve' })).next);
    expect(decodeJwt(tokens.access_token)).toMatchObject({
      sub: 'alice@example.com',
      acr: 'password',
      sign_in_method: 'user-idp',
    });
  });

  test('once met, serves for weaker ones, and every account shows the grant', async () => {
    const alice = await person();
    await alice.grant(allowing('pay'));
    const grant = await alice.grant(allowing('list'));
    expect(decodeJwt(grant.aoat).sign_in_method).toBe('staff');

    const elsewhere = new Visitor();
    const choices = await elsewhere.visit(`${platform.server}/account`);
    expect(choices.text).toMatch(/Continue with Shop Accounts Continue with Staff Continue with Assistant Accounts/);
    const path = `/account/grants/${idOf(grant)}`;
    const url = `${platform.server}/login/methods?method=user-idp&return_to=${path}`;
    expect((await elsewhere.visitAs('alice', url)).status).toBe(200);
    expect((await new Visitor().visitAs('bob', url)).status).toBe(404);
  });

  test("leaves signing out to end the user IdP's session as well", async () => {
    const alice = await person();
    for (const name of ['list', 'pay']) await alice.grant(allowing(name));
    const page = await alice.browser.visit(`${platform.server}/oauth2/logout`);
    expect(page.text).toContain('you stay signed in there');
    await alice.browser.submit(await alice.browser.submit(page, {}), {});
    expect(asksPassword(await alice.browser.visit((await alice.propose(allowing('list'))).url))).toBe(true);
  });

  test('of a recent sign-in asks for the password again', async () => {
    const alice = await person();
    await alice.grant(allowing('list'));
    await sleep(3000);
    const before = now();
    const login = await alice.browser.visit((await alice.propose(allowing('move'))).url);
    expect(asksPassword(login)).toBe(true);
    await alice.browser.submit(login, { username: 'alice', password: 'password123' });
    expect(decodeJwt((await alice.grant(allowing('list'))).aoat).auth_time).toBeGreaterThanOrEqual(before);
  });

  test('holds for a request from afar', async () => {
    const bob = await person('bob');
    await bob.ask(allowing('sign'));
    const page = await bob.browser.visitAs(
      'bob',
      `${platform.server}/login/methods?method=user-idp&return_to=/account`,
    );
    expect([hasApprove(page), page.text]).toEqual([false, expect.stringContaining('sign in with a second factor')]);
    expect((await bob.browser.submit(page, { action: 'approve' }, { to: 'requests' })).status).toBe(403);
  });

  test('is checked by the resource server too, and policies see the sign-in', async () => {
    const alice = await person();
    const conditions =
      'input.authentication.method == "user-idp"; input.authentication.acr == "password"; input.authentication.amr[0] == "pwd"';
    const grant = await alice.grant({ policy: `package a\nallow { input.operationType == "list"; ${conditions} }` });
    expect((await alice.call(grant, '/list')).status).toBe(200);
    expect((await alice.call(grant, '/sign')).body.code).toBe('authentication_too_weak');
  });
});

test('a misspelt operation stops proposals for its resource, and one that is like no other is only logged', async () => {
  const alice = await person();
  const refused = await alice
    .propose({ ...allowing('pay'), claims: { resource: `${platform.shop}/branch` } })
    .catch((error) => error);
  expect([refused.cause.status, await refused.cause.text()]).toEqual([
    503,
    expect.stringContaining('did you mean pay?'),
  ]);
  await alice.propose(allowing('pay'));
  await eventually(() => /names \W+withdrawn/.test(platform.process.stdout + platform.process.stderr));
});

test('a method that does not exist is refused', async () => {
  expect((await new Visitor().visit(`${platform.server}/login/methods?method=constructor`)).status).toBe(404);
});

test('the consent page takes its name, logo, colours, texts and links from the settings', async () => {
  const alice = await person();
  const { html, text } = await alice.consentPage(await alice.propose(allowing('look')));
  expect(text).toMatch(/Example <Bank> May it & its <friends>\? You can stop it\..* Not now Allow Terms of service/);
  for (const part of ['/oaa-assets/brand.svg', '/oaa-assets/brand.css', BRAND['terms-url'], BRAND['privacy-url']])
    expect(html).toContain(`"${part}"`);
  const asset = (name) => fetch(`${platform.server}/oaa-assets/${name}`);
  expect((await asset('brand.svg')).headers.get('content-type')).toBe('image/svg+xml');
  expect(await (await asset('brand.css')).text()).toMatch(/#ffcc00; color: #000;.*\n.*#003322; color: #fff;/);
});
