// What a browser brings back from a provider, and what the provider then answers, with one thing wrong.
import { CodeFlow } from '#capabilities/oauth2-client/code-flow';
import { remoteKeys } from '#outbound/key-sources';
import { OAuthServer } from '#outbound/oauth-server';
import { Problem } from '#protocol/problem';
import { cookiesOf } from '../generated/page-plans';
import { alterationTrial, sendPlan, trial } from '../generated/trials';
import { REORDERING, TERMINAL } from '../generated/values';
import { json, jwt, Packed, settled, text } from '../generated/wire';
import { now } from '../support/outside-client';
import { formOf, Visitor } from '../support/visitor';
import { EMAIL, privateKey, SECRET } from './stand-ins';
import { loginUrl, world } from './world';

const RSA = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
const JWK = privateKey.export({ format: 'jwk' });
const key = { alg: 'RS256', kid: 'one', privateKey: await crypto.subtle.importKey('jwk', JWK, RSA, false, ['sign']) };

const headers = { accept: 'text/html' };
const log = () => world.process.stderr;
const BEARER = { access_token: 'a-token', token_type: 'Bearer', expires_in: 600, scope: 'openid' };
const PROFILE = { sub: 'generated', name: 'Alice', email: EMAIL, email_verified: true };
const returnTo = new Packed({ rest: 'a' }, ({ rest }) => `/account?${text(rest)}`);

const idToken = (iss, nonce, more) =>
  jwt(key, 'JWT', {
    iss,
    aud: 'approvals',
    nonce,
    iat: now(),
    exp: now() + 600,
    auth_time: now(),
    amr: ['pwd'],
    acr: '1',
    groups: ['a'],
    ...more,
  });
const openId = (claims, others) => (issuer, nonce) => ({
  '/token': { ...BEARER, id_token: idToken(issuer, nonce, claims) },
  ...others,
});

/** By method, what its endpoints answer. */
const ANSWERS = {
  plain: openId({ sub: PROFILE.sub }, { '/me': { ...PROFILE, access: { roles: ['a'] } } }),
  okta: openId(PROFILE),
  workspace: openId({ ...PROFILE, hd: 'example.com' }),
  entra: openId({ ...PROFILE, oid: 'generated', xms_edov: true, acrs: ['c1'] }),
  'user-idp': openId({ ...PROFILE, typ: 'ID' }),
  github: () => ({
    '/access_token': BEARER,
    '/user': { id: 77, name: 'Alice' },
    '/emails': [{ email: EMAIL, primary: true, verified: true }],
  }),
  social: () => ({ '/token': BEARER, '/me': { data: { uid: 'u-7', mail: EMAIL, confirmed: true, teams: ['a'] } } }),
};

function issuerOf(method) {
  const { origin, issuers } = world.standIns;
  const others = {
    workspace: issuers.google,
    'user-idp': issuers.keycloak,
    social: `${origin}/social`,
    github: `${origin}/github/login/oauth`,
  };
  return issuers[method] ?? others[method];
}

async function answerWith(answers) {
  const forced = Object.entries(await settled(answers)).map(([end, body]) => [end, [200, json(body)]]);
  world.standIns.next = { answers: Object.fromEntries(forced) };
}

/** Sends the plan while the stand-ins give its `answers`. After a sign-in the answer is the account page. */
const sending = (route) => async (plan) => {
  await answerWith(plan.answers);
  const answer = await sendPlan(world.server, route, { ...plan, answers: undefined });
  const cookie = answer.headers['set-cookie']?.map((each) => each.split(';')[0]).join('; ');
  return answer.status === 303 ? sendPlan(world.server, 'GET /account', { headers: { ...headers, cookie } }) : answer;
};
const signingIn = (route, plan) => ({
  route,
  plan,
  send: sending(route),
  parts: ['answers'],
  isTaken: ({ status }) => status === 200,
  log,
});

async function callbackOf(method) {
  world.standIns.next = {};
  const browser = new Visitor();
  const { next } = await browser.visit(loginUrl(method), { stopAt: ({ origin }) => origin !== world.server });
  const { state, nonce } = Object.fromEntries(next.searchParams);
  return {
    ...{
      headers,
      params: method === 'okta' ? { provider: method } : {},
      cookies: await cookiesOf(browser, `${world.server}/callback`),
    },
    query: { state, code: 'a-code', iss: issuerOf(method) },
    answers: ANSWERS[method](issuerOf(method), nonce),
  };
}

describe('generated input', () => {
  for (const method of Object.keys(ANSWERS)) {
    const route = method === 'okta' ? 'GET /login/callback/:provider' : 'GET /callback';
    trial(`the return from ${method}`, 3, () => ({
      ...signingIn(route, () => callbackOf(method)),
      rows: method === 'plain' ? [['answers./token.access_token', `${BEARER.access_token}\0`]] : [],
      faults: ({ text: page }) => (page.includes(BEARER.access_token) ? ['the access token in a page'] : []),
    }));
  }

  trial("a provider's refusal", 2, () => ({
    ...signingIn('GET /callback', async () => {
      const { query, ...plan } = await callbackOf('plain');
      return {
        ...plan,
        answers: {},
        query: { ...query, code: undefined, error: 'access_denied', error_description: 'no' },
      };
    }),
    isTaken: ({ text: page }) => page.includes('Signing in failed: no'),
    rows: [
      ['query.error', 'unavailable'],
      ['query.error_description', REORDERING + TERMINAL],
    ],
  }));

  alterationTrial("a provider's ID token", () => {
    let plan;
    return {
      token: async () => settled((plan = await callbackOf('entra')).answers['/token'].id_token),
      statusWith: async (id_token) =>
        (await sending('GET /callback')({ ...plan, answers: { '/token': { ...BEARER, id_token } } })).status,
    };
  });

  trial('the choice of a method', 6, () => ({
    ...{ issuer: world.server, route: 'GET /login/methods', log },
    plan: (dice) => ({
      headers,
      query: {
        ...{ method: dice.pick([undefined, 'corp', ...Object.keys(ANSWERS)]), return_to: returnTo },
        ...{ prompt: 'login', max_age: '60', acr_values: 'second-factor' },
      },
    }),
  }));

  trial("a login endpoint's form", 2, () => ({
    ...{ issuer: world.server, route: 'GET /login/endpoint/:name', log },
    plan: () => ({ headers, params: { name: 'corp' }, query: { return_to: returnTo } }),
  }));

  for (const name of ['corp', 'legacy']) {
    trial(`signing in at the endpoint ${name}`, 5, async () => {
      const browser = new Visitor();
      const { hidden } = formOf(await browser.visit(loginUrl(name)));
      const cookies = await cookiesOf(browser, world.server);
      const user = { number: 77, mail: EMAIL, checked: true, name: 'Alice', teams: ['a'], otp: true };
      let made = 0;
      return {
        ...signingIn('POST /login/endpoint/:name', () => ({
          ...{ headers, cookies, params: { name }, query: { return_to: returnTo } },
          // A new name each time, since a name with five wrong passwords has to wait.
          form: { ...hidden, username: `${name}-${made++}`, password: 'any', remember: 'on' },
          answers: { '/login': name === 'corp' ? { code: 0, user } : { id: 'u-7', email: EMAIL, name: 'Alice' } },
        })),
        // A yes that names nobody is an outage, but only the endpoint can cause one.
        faults: ({ status }, { answers }) =>
          status === 503 && json(answers['/login']?.user) === json(user) ? ['an outage'] : [],
        excused: name === 'corp' ? ['status 503'] : [],
      };
    });
  }

  // A server keeps these for minutes, so each case gets a flow of its own, in this process.
  trial("a provider's metadata and keys", 12, () => {
    const issuer = `${world.standIns.origin}/generated`;
    const redirectUri = `${world.server}/callback`;
    const metadata = {
      ...{ issuer, authorization_endpoint: `${issuer}/authorize`, token_endpoint: `${issuer}/token` },
      ...{ jwks_uri: `${issuer}/keys`, userinfo_endpoint: `${issuer}/me`, end_session_endpoint: `${issuer}/out` },
      ...{
        token_endpoint_auth_methods_supported: ['client_secret_basic'],
        id_token_signing_alg_values_supported: ['RS256'],
      },
      ...{ claims_parameter_supported: true, authorization_response_iss_parameter_supported: true },
    };
    const keys = [{ kty: 'RSA', n: JWK.n, e: JWK.e, kid: 'one', use: 'sig', alg: 'RS256', key_ops: ['verify'] }];

    async function signIn({ answers }) {
      const server = new OAuthServer(issuer);
      const source = Object.assign(
        remoteKeys(issuer, (_url, ...rest) => server.fetchKeys(...rest)),
        { provider: { issuer } },
      );
      const flow = new CodeFlow(server, source, redirectUri, async () => ({
        clientId: 'approvals',
        clientSecret: SECRET,
      }));
      await answerWith(answers);
      const { checks } = await flow.start({}, { wantsGroups: true });
      await answerWith({ ...answers, ...ANSWERS.plain(issuer, checks.expectedNonce) });
      const query = new URLSearchParams({ code: 'a-code', state: checks.expectedState, iss: issuer });
      await flow.finish(new URL(`${redirectUri}?${query}`), checks);
      await flow.signOutUrl(world.server);
    }
    const outcome = (status, message = '') => ({ status, headers: {}, text: message });
    return {
      ...{ route: 'GET /callback', parts: ['answers'], excused: ['status 503'], log },
      rows: [
        ['answers./openid-configuration.authorization_endpoint', undefined],
        ['answers./openid-configuration.authorization_endpoint', 'http://['],
        ['answers./openid-configuration.end_session_endpoint', 7],
        ['answers./openid-configuration.token_endpoint_auth_methods_supported', 7],
      ],
      plan: () => ({ answers: { '/openid-configuration': metadata, '/keys': { keys } } }),
      send: (plan) =>
        signIn(plan).then(
          () => outcome(200),
          (error) => outcome(error instanceof Problem ? error.status : 500, error.message),
        ),
    };
  });
});
