import { generateKeyPairSync } from 'node:crypto';
import { Visitor } from '../support/visitor';
import { EMAIL } from './stand-ins';
import { approverOf, isSignedIn, lastRecord, loginUrl, signIn, world } from './world';

const otherKey = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
const PAPE = 'http://schemas.openid.net/pape/policies/2007/06/multi-factor';

describe('OpenID Connect', () => {
  test.each([
    ['plain', { groups: ['buyers'] }],
    ['google', {}],
    ['entra', { id: 'alice-oid' }],
    ['okta', {}],
    ['auth0', { groups: ['buyers'] }],
    ['keycloak', {}],
  ])('%s signs in a person, who approves by their verified email', async (method, more) => {
    const { browser, page } = await signIn(method);
    expect([page.status, page.url.pathname]).toEqual([200, '/account']);
    const person = { issuer: world.standIns.issuers[method], id: 'alice-sub', name: 'Alice', email: EMAIL };
    expect(await approverOf(browser)).toMatchObject({ ...person, method, authentication: 'password', ...more });
  });

  test.each([
    ['plain', 'userinfo says no', { userinfo: { email_verified: false } }],
    [
      'plain',
      'the token vouches for an address that it lacks',
      { idToken: { email_verified: true }, userinfo: { email_verified: undefined } },
    ],
    ['okta', 'userinfo vouches for another address', { userinfo: { email: 'other@example.com' } }],
    ['keycloak', 'the flag is text', { idToken: { email_verified: 'true' } }],
    ['google', 'Google does not host the address', { idToken: { hd: undefined } }],
    [
      'entra',
      'there is email_verified but no xms_edov',
      { idToken: { oid: 'other', xms_edov: undefined, email_verified: true } },
    ],
  ])('at %s an email links nothing if %s', async (method, _why, next) => {
    const { browser, page } = await signIn(method, next);
    expect([page.status, await approverOf(browser)]).toEqual([200, undefined]);
  });

  test.each([
    ['plain', { prompt: 'login', max_age: '60', acr_values: 'gold' }],
    [
      'workspace',
      {
        prompt: 'select_account',
        hd: 'example.com',
        claims: '{"id_token":{"auth_time":{"essential":true},"amr":{"essential":true}}}',
      },
    ],
    ['entra', { prompt: 'login', max_age: '60', claims: '{"id_token":{"acrs":{"essential":true,"value":"c1"}}}' }],
    ['okta', { prompt: 'login', max_age: '0', acr_values: 'urn:okta:loa:2fa:any', scope: 'openid email groups' }],
    ['auth0', { prompt: 'login', max_age: '0', acr_values: PAPE }],
    ['keycloak', { prompt: 'login', max_age: '60', acr_values: '2' }],
  ])('%s is asked in its own words for a fresh sign-in with a second factor', async (method, expected) => {
    const { next } = await new Visitor().request(loginUrl(method, 'prompt=login&max_age=60&acr_values=second-factor'));
    const usual = /^(client_id|response_type|redirect_uri|state|nonce|code_challenge)/;
    const asked = Object.fromEntries([...next.searchParams].filter(([name]) => !usual.test(name)));
    expect(asked).toEqual({ scope: 'openid profile email', ...expected });
  });

  test.each([
    ['plain', { acr: 'gold' }, 'second-factor', []],
    ['google', { amr: ['pwd', 'mfa'] }, 'second-factor', ['pwd', 'mfa']],
    ['entra', { amr: ['totp', 'mfa'] }, 'second-factor', ['otp', 'mfa']],
    ['entra', { acrs: ['c2', 'c1'] }, 'second-factor', []],
    ['entra', { acrs: ['c2'], acr: 'c1' }, 'password', []],
    ['okta', { acr: 'urn:okta:loa:2fa:any' }, 'second-factor', []],
    ['okta', { acr: 'urn:okta:loa:2fa:any:ifpossible' }, 'password', []],
    ['auth0', { acr: PAPE }, 'password', []],
    ['auth0', { amr: ['mfa'] }, 'second-factor', ['mfa']],
    ['keycloak', { acr: '2' }, 'second-factor', []],
  ])('from %s, %j counts as %s', async (method, idToken, acr, amr) => {
    await signIn(method, { idToken });
    expect((await lastRecord('session.started')).details).toEqual({ method, acr, amr });
  });

  test.each([
    ['the person said no', 'plain', { refusal: { error: 'access_denied' } }, 400, /access_denied/],
    ['another key', 'plain', { key: otherKey }, 400, /signature/],
    ['another nonce', 'plain', { idToken: { nonce: 'other' } }, 400, /nonce/],
    ['another audience', 'plain', { idToken: { aud: 'other' } }, 400, /aud/],
    ["another tenant's issuer", 'entra', { idToken: { iss: 'http://localhost/other/v2.0' } }, 400, /iss/],
    ['an expired token', 'plain', { idToken: { exp: 1000 } }, 400, /exp/],
    ['a subject with a line break', 'keycloak', { idToken: { sub: 'a\nb' } }, 400, /control characters/],
    ["someone else's userinfo", 'plain', { userinfo: { sub: 'bob' } }, 400, /sub/],
    ['another Workspace domain', 'workspace', { idToken: { hd: 'other.example' } }, 400, /account of example.com/],
    ['no Workspace domain', 'workspace', { idToken: { hd: undefined } }, 400, /account of example.com/],
    ['no oid', 'entra', { idToken: { oid: undefined } }, 400, /no usable oid/],
    ['an access token', 'keycloak', { idToken: { typ: 'Bearer' } }, 400, /another kind of token/],
    ['a broken token endpoint', 'plain', { answers: { '/token': [502, ''] } }, 503, /./],
    ['no metadata', 'unused', {}, 503, /./],
    ['an issuer that is spelled otherwise', 'misspelt', {}, 503, /another issuer/],
  ])('refuses %s', async (_what, method, next, status, text) => {
    const { browser, page } = await signIn(method, next);
    expect([page.status, page.text, await isSignedIn(browser)]).toEqual([status, expect.stringMatching(text), false]);
  });
});
