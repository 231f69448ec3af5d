import { stringify } from 'yaml';
import { checkConfig } from '#config/check';
import { configFrom } from '#config/load';
import { demandFor, shortfall } from '#capabilities/operation-authorization/consent/demands';
import { Identities } from '#capabilities/operation-authorization/consent/identities';
import { scratchFile } from '../support/oaa';
import { demoSettings, set } from '../support/platform';

const PROVIDER = { issuer: 'http://127.0.0.1:9/idp', 'client-id': 'id', 'client-secret': 'secret' };
const SIGN_IN = {
  oidc: { staff: PROVIDER, partners: PROVIDER },
  'consent-only': { 'client-id': 'id', 'client-secret': 'secret' },
  strength: ['consent-only', 'partners', 'user-idp', 'staff'],
  resources: {
    'resource-server': {
      method: 'partners',
      operations: {
        search: { method: 'consent-only' },
        browse: { method: 'consent-only' },
        order: { method: 'user-idp', 'max-sign-in-age': 600 },
        pay: { method: 'staff', authentication: 'second-factor', 'max-sign-in-age': 60 },
      },
    },
  },
};

function serverWith(signIn) {
  const settings = demoSettings();
  set(settings, 'roles.authorization-server.config.sign-in', signIn);
  return configFrom(settings, {}, { role: 'authorization-server' }).roles[0];
}

const is = (value, op = '==') => ({ kind: 'compare', path: ['operationType'], op, value });
const PAY = { method: 'staff', authentication: 'second-factor', maxSignInAge: 60 };

test.each([
  ["an operation's own method", { alternatives: [[is('search')]] }, { method: 'consent-only' }],
  ["else its resource's", { alternatives: [[is('other')]] }, { method: 'partners' }],
  ['else the default', { alternatives: [[is('search')]], resource: 'http://localhost:1' }, { method: 'user-idp' }],
  ['the strongest of several', { alternatives: [[is('search')], [is('pay')], [is('order')]] }, PAY],
  ['all there is, for a policy that names none', { alternatives: [[]] }, PAY],
  ['less what it rules out', { alternatives: [[is('pay', '!=')]] }, { method: 'user-idp', maxSignInAge: 600 }],
  ['unless another rule lets that in', { alternatives: [[is('pay', '!=')], [is('pay')]] }, PAY],
  [
    "the resource's method, where the resource itself wants a password",
    { operations: [{ name: 'search', authentication: 'password' }] },
    { method: 'partners', authentication: 'password' },
  ],
  [
    "the shorter of the resource's age and the settings'",
    { operations: [{ name: 'order', maxSignInAge: 30 }] },
    { method: 'user-idp', maxSignInAge: 30 },
  ],
  [
    'a level that is not known here',
    { operations: [{ name: 'pay', authentication: 'retina' }] },
    { ...PAY, authentication: 'retina' },
  ],
  [
    "a real sign-in for another IdP's user",
    { operations: [{ name: 'search' }], agentUserIssuer: 'http://localhost:2' },
    { method: 'partners' },
  ],
  [
    'and for an ordinary client',
    { operations: [{ name: 'search' }], agentUserIssuer: undefined },
    { method: 'partners' },
  ],
])('a proposal demands %s', (_, reach, demand) => {
  const usual = { resource: 'http://localhost:8086', operations: [], agentUserIssuer: 'http://localhost:8083' };
  expect(demandFor(serverWith(SIGN_IN), { ...usual, ...reach })).toEqual(demand);
});

test.each([
  ['staff', 'partners', 'email', undefined],
  ['partners', 'staff', 'email', 'method'],
  ['staff', 'consent-only', 'id', undefined],
  ['staff', 'partners', 'account', 'method'],
  ['staff', 'consent-only', 'account', 'method'],
])('a sign-in by %s, for %s, with the subject %s, lacks: %s', (used, method, subject, lack) => {
  const account = { method: used, authentication: 'password', amr: [] };
  expect(shortfall(serverWith({ ...SIGN_IN, subject }), account, { method })).toBe(lack);
});

test.each([
  [undefined, undefined, 'Ann'],
  [undefined, 'staff', 'https://idp.example|Ann'],
  ['id', 'staff', 'Ann'],
  ['email', 'staff', 'ann@example.com'],
])('with the subject %s, a sign-in by %s has the sub %s', (subject, method, sub) => {
  const methods = { settingsOf: () => ({ trustEmail: true }) };
  const identities = new Identities(serverWith({ ...SIGN_IN, subject }), undefined, undefined, methods);
  const account = { issuer: 'https://idp.example', id: 'Ann', email: 'Ann@Example.com', emailVerified: true, method };
  expect(identities.subjectOf(account)).toBe(sub);
  const unverified = () => identities.subjectOf({ ...account, emailVerified: false });
  if (subject === 'email') expect(unverified).toThrow('needs a verified email');
});

const endpoint = (tenant) => ({ url: `http://127.0.0.1:9/login?tenant=${tenant}`, fields: { id: 'id' } });
const STRICT = {
  'resource-server': { authentication: 'second-factor', operations: { look: { method: 'consent-only' } } },
};

test.each([{ authentication: 'second-factor' }, { fields: { 'second-factor': 'otp' } }])(
  'a login endpoint with %j can meet a demand for a second factor',
  (own) => {
    expect(() =>
      serverWith({ ...SIGN_IN, endpoints: { own: { ...endpoint(1), ...own } }, default: 'own', resources: STRICT }),
    ).not.toThrow();
  },
);

test.each([true, false])('a second factor is demanded of a user IdP whose offer of one is %s', (enabled) => {
  const settings = demoSettings();
  set(settings, 'roles.authorization-server.config.sign-in', { ...SIGN_IN, resources: STRICT });
  set(settings, 'roles.as-user-idp.config.user-authentication.second-factors.enabled', enabled);
  const { problems, warnings } = checkConfig(scratchFile('oaa.yml', stringify({ 'open-agent-auth': settings })), {});
  expect([problems, warnings.join().includes('second-factors is off at "as-user-idp"')]).toEqual([[], !enabled]);
});

test.each([
  [{ endpoints: { one: endpoint(1), two: endpoint(2) } }, 'two are at http://127.0.0.1:9/login; give each an issuer'],
  [
    {
      oauth2: { github: { preset: 'github', 'client-id': 'id', 'client-secret': 'secret' } },
      resources: { 'resource-server': { method: 'github', operations: { pay: { 'max-sign-in-age': 60 } } } },
    },
    'max-sign-in-age can never be met by github',
  ],
  [
    { endpoints: { own: endpoint(1) }, default: 'own', resources: STRICT },
    'second-factor can never be met by own; set its fields.second-factor',
  ],
  [{ default: 'staf' }, 'there is no method "staf"; did you mean staff?'],
  [{ strength: ['partners', 'staff'] }, 'list them under sign-in.strength'],
  [{ strength: [...SIGN_IN.strength].reverse() }, 'consent-only can only be the weakest'],
  [{ 'consent-only': {} }, 'needs the client-id and client-secret'],
  [{ 'consent-only': { ...SIGN_IN['consent-only'], idp: 'as-user-idp' } }, 'there is no agent user IdP "as-user-idp"'],
  [{ resources: { shop: { method: 'staff' } } }, 'there is no resource server "shop"'],
  [{ oidc: { ...SIGN_IN.oidc, 'user-idp': PROVIDER } }, 'the name "user-idp" is taken'],
  [{ enabled: false }, 'needs the capability sign-in'],
])('the settings %j are refused', (change, message) => {
  expect(() => serverWith({ ...SIGN_IN, ...change })).toThrow(message);
});
