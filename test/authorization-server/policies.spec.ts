import { decodeJwt } from 'jose';
import { useDemo } from '../support/demo';
import { eventually } from '../support/oaa';
import { ANYTHING, H, operatorToken, OutsideClient, send } from '../support/outside-client';
import { commandsSuite } from '../policy/commands';
import { emergenciesSuite } from '../policy/emergencies';
import { versionsSuite } from '../policy/versions';

const demo = useDemo();
const SMALL = 'package shop\nallow { input.context.quantity <= 2 }\n';
let alice, authorization;
beforeAll(async () => {
  alice = await new OutsideClient(demo).signIn();
  authorization = await operatorToken(demo);
});

const api = (path, options = {}) =>
  send(`${demo.server}/api/v1/policies${path}`, { headers: { authorization }, ...options });
const many = { productId: 'PROD-001', quantity: 3 };

test.each([
  ['', '/one', '/one'],
  ['/register', '/get?policyId=one', '/delete?policyId=one'],
])('register at "%s", get at "%s", delete at "%s"', async (register, get, remove) => {
  const json = { policyId: 'one', rego: SMALL, description: 'Small orders' };
  expect(await api(register, { json })).toMatchObject({
    status: 201,
    body: { policyId: 'one', status: 'registered', enforced: false },
  });
  expect((await api(register, { json })).status).toBe(409);
  expect((await api(get)).body).toMatchObject({ ...json, policyHash: H(SMALL) });
  expect((await api(remove, { method: 'DELETE' })).status).toBe(204);
  expect([(await api(get)).status, (await api(remove, { method: 'DELETE' })).status]).toEqual([404, 404]);
});

test.each([
  ['inline', SMALL],
  ['in the worker', 'package shop\nlarge if input.context.quantity * 10 > 20\nallow if not large\n'],
])('a policy on a resource, run %s, guards a grant made before it, until it is deleted', async (_where, rego) => {
  const grant = await alice.grant({ policy: ANYTHING });
  expect((await api('', { json: { policyId: 'small', rego, resource: demo.shop } })).body.enforced).toBe(true);
  await eventually(async () => (await alice.buy(grant, many)).body.code === 'operator_policy_denied');
  expect((await alice.buy(grant)).status).toBe(201);
  expect((await alice.buy(await alice.grant())).body.code).toBe('policy_denied');
  await api('/small', { method: 'DELETE' });
  await eventually(async () => (await alice.buy(grant, many)).status === 201);
});

test('a proposal can name a template, and its grant keeps that version', async () => {
  await api('', { json: { policyId: 'few', rego: SMALL, template: true } });
  const grant = await alice.grant({
    claims: { agent_operation_proposal: undefined, agent_operation_policy_id: 'few' },
  });
  expect(grant.page.text).toContain('The argument “quantity” is at most 2');
  expect(decodeJwt(grant.aoat).agent_operation_authorization).toMatchObject({
    policy_id: 'few',
    policy_hash: H(SMALL),
  });
  await api('/few', { method: 'DELETE' });
  await api('', { json: { policyId: 'few', rego: ANYTHING, template: true } });
  expect([(await alice.buy(grant)).status, (await alice.buy(grant, many)).status]).toEqual([201, 403]);
});

test('validate and evaluate', async () => {
  expect((await api('/validate', { json: { rego: SMALL } })).body).toEqual({ valid: true, errors: [] });
  const broken = await api('/validate', { json: { rego: 'package a\nallow { == }' } });
  expect(broken).toMatchObject({
    status: 200,
    body: { valid: false, errors: [{ line: 2, message: expect.any(String) }] },
  });

  await api('', { json: { policyId: 'stored', rego: SMALL } });
  const evaluate = async (which, quantity) =>
    (await api('/evaluate', { json: { ...which, input: { context: { quantity } } } })).body;
  expect(await evaluate({ policyId: 'stored' }, 1)).toEqual({ allowed: true, deny_reason: null });
  expect(await evaluate({ rego: SMALL }, 3)).toEqual({ allowed: false, deny_reason: expect.any(String) });
  expect([await evaluate({ rego: SMALL }, null), await evaluate({ rego: SMALL, template: true }, null)]).toMatchObject([
    { allowed: true },
    { allowed: false },
  ]);
});

test.each([
  [{ rego: 'package a\n\nallow { f(1) }' }, /line 3: undefined function f/],
  [{ rego: 'package a\nallow { count(numbers.range(1, 3)) > 0 }', template: true }, /line 2: numbers.range/],
  [{ rego: undefined }, /rego: is required/],
  [{ policyId: 'register' }, /policyId: must not be/],
  [{ policyId: '../a' }, /policyId: must be/],
  [{ resource: 'https://example.com' }, /configured resources/],
  [{ resourceId: 'shopping' }, /resourceId/],
  [{ description: 'a\0' }, /description/],
])('refuses to register %j', async (members, detail) => {
  const answer = await api('', { json: { policyId: 'bad', rego: SMALL, ...members } });
  expect(answer).toMatchObject({ status: 400, body: { detail: expect.stringMatching(detail) } });
});

test.each([
  ['no token', () => undefined, 401],
  ["a user's ID token", () => `Bearer ${alice.idToken}`, 401],
  ['a token for another role', () => operatorToken(demo, { scope: 'admin', resource: demo.agentIdp }), 401],
  ['a token without the scope', () => operatorToken(demo, {}), 403],
])('every route refuses %s', async (_name, token, status) => {
  const value = await token();
  const headers = value ? { authorization: value } : {};
  const routes = [
    ['POST', ''],
    ['POST', '/register'],
    ['POST', '/validate'],
    ['POST', '/evaluate'],
    ['GET', '/a'],
    ['DELETE', '/a'],
  ];
  const answers = await Promise.all(routes.map(([method, path]) => api(path, { method, headers })));
  expect(answers.map((answer) => answer.status)).toEqual(routes.map(() => status));
});

describe('versions and shadows', () => versionsSuite(demo));
describe('emergency access and freezes', () => emergenciesSuite(demo));
describe('the commands', () => commandsSuite(demo));
