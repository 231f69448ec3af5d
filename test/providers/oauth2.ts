import { gitHubAddresses } from '#capabilities/sign-in/providers/github';
import { Visitor } from '../support/visitor';
import { EMAIL } from './stand-ins';
import { approverOf, isSignedIn, lastRecord, loginUrl, signIn, world } from './world';

const answering = (end, ...answer) => ({ answers: { [end]: answer } });

describe('plain OAuth 2', () => {
  test.each([
    ['github', '/github/login/oauth', { id: '583231' }],
    ['social', '/social', { id: 'u-1', groups: ['buyers'] }],
  ])('%s signs in a person, who approves by their verified email', async (method, path, more) => {
    const approver = await approverOf((await signIn(method)).browser);
    expect(approver).toMatchObject({ issuer: world.standIns.origin + path, email: EMAIL, amr: [], ...more });
    expect(approver).not.toHaveProperty('authenticatedAt');
  });

  test.each([
    [undefined, 'https://github.com/login/oauth/access_token', 'https://api.github.com/user'],
    ['https://acme.ghe.com', 'https://acme.ghe.com/login/oauth/access_token', 'https://api.acme.ghe.com/user'],
    ['https://git.example/', 'https://git.example/login/oauth/access_token', 'https://git.example/api/v3/user'],
  ])('the addresses of GitHub at %s', (baseUrl, tokenEndpoint, userEndpoint) => {
    expect(gitHubAddresses(baseUrl)).toMatchObject({ tokenEndpoint, userEndpoint });
  });

  test.each([
    ['github', 'it is not verified', answering('/emails', 200, [{ email: EMAIL, primary: true, verified: false }])],
    [
      'github',
      'only the profile has it',
      { answers: { '/emails': [403, {}], '/user': [200, { id: 1, email: EMAIL }] } },
    ],
    ['social', 'the flag is "false"', answering('/me', 200, { data: { uid: 'u-2', mail: EMAIL, confirmed: 'false' } })],
  ])('at %s an email links nothing if %s', async (method, _why, next) => {
    const { browser, page } = await signIn(method, next);
    expect([page.status, await approverOf(browser)]).toEqual([200, undefined]);
  });

  test.each([
    [
      'an error with the status 200',
      'github',
      answering('/access_token', 200, { error: 'bad_verification_code' }),
      400,
      /bad_verification_code/,
    ],
    ['a refused code', 'social', answering('/token', 400, { error: 'invalid_grant' }), 400, /invalid_grant/],
    [
      'a token that is not a bearer token',
      'social',
      answering('/token', 200, { access_token: 'the-token', token_type: 'mac' }),
      400,
      /no bearer token/,
    ],
    [
      'a redirect from the token endpoint',
      'social',
      answering('/token', 307, '', { location: '/social/elsewhere' }),
      400,
      /no bearer token/,
    ],
    ['a profile with no id', 'github', answering('/user', 200, { login: 'alice' }), 400, /did not say who/],
    [
      'an id too large to be exact',
      'github',
      answering('/user', 200, '{"id":9007199254740993}'),
      400,
      /did not say who/,
    ],
    ['an id in a refusal', 'github', answering('/user', 401, { id: 1 }), 400, /did not say who/],
    ['a broken API', 'github', answering('/emails', 500, {}), 503, /./],
  ])('refuses %s', async (_what, method, next, status, text) => {
    const { browser, page } = await signIn(method, next);
    expect([page.status, page.text, await isSignedIn(browser)]).toEqual([status, expect.stringMatching(text), false]);
    expect(await lastRecord('login.failed')).toMatchObject({ details: { method } });
  });
});

describe('an answer is sent to no token endpoint if', () => {
  test.each([
    ['its iss is another provider', 'github', (url) => url.searchParams.set('iss', world.standIns.issuers.plain)],
    ['its iss is another provider', 'plain', (url) => url.searchParams.set('iss', world.standIns.issuers.okta)],
    ['the iss that is promised is missing', 'social', (url) => url.searchParams.delete('iss')],
    ['the iss that is promised is missing', 'plain', (url) => url.searchParams.delete('iss')],
    ["it comes to another provider's callback", 'github', (url) => (url.pathname = '/login/callback/okta')],
    ["it comes to another provider's callback", 'user-idp', (url) => (url.pathname = '/login/callback/okta')],
    ['it comes to the shared callback in place of its own', 'okta', (url) => (url.pathname = '/callback')],
    ['its state is unknown', 'github', (url) => url.searchParams.set('state', 'github.other')],
    ['it is an error', 'github', (url) => url.searchParams.set('error', 'access_denied')],
  ])('%s (%s)', async (_what, method, change) => {
    const browser = new Visitor();
    const { next } = await browser.visit(loginUrl(method), {
      stopAt: ({ pathname }) => pathname.includes('/callback'),
    });
    change(next);
    expect([(await browser.visit(next)).status, await isSignedIn(browser)]).toEqual([400, false]);
    expect(world.standIns.calls.filter(({ path }) => path.endsWith('token'))).toEqual([]);
  });
});
