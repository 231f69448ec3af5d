import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { decodeJwt } from 'jose';
import { REFUSALS } from '#protocol/refusal';
import { sendSigned } from '../protocol/outside-signer';
import { useDemo } from '../support/demo';
import { reissue, signingKeyOf, unsigned } from '../support/forge';
import { eventually, projectFile } from '../support/oaa';
import { administrator } from '../support/operators';
import { ANYTHING, H, newKey, now, operatorToken, OutsideClient, send } from '../support/outside-client';

const demo = useDemo();
const PRODUCTS = '/api/shopping/products';
const ORDERS = '/api/shopping/orders';
const BOOK = { productId: 'PROD-001', quantity: 1 };

let alice, grant, other, idpKey, serverKey, strangersKey;
beforeAll(async () => {
  alice = await new OutsideClient(demo).signIn();
  grant = await alice.grant({ policy: ANYTHING });
  other = await alice.workload();
  [idpKey, serverKey] = await Promise.all(
    ['agent-idp', 'authorization-server'].map((role) => signingKeyOf(demo, role)),
  );
  strangersKey = await newKey();
});

const withWit = async (wit) => alice.call({ ...grant, wit: await wit });
const witWith = (claims, typ) => withWit(reissue(grant.wit, idpKey, claims, typ));
const withAoat = async (aoat) => alice.call({ ...grant, aoat: await aoat });
const aoatWith = (claims, typ) => withAoat(reissue(grant.aoat, serverKey, claims, typ));
const proofWith = (claims, target = PRODUCTS, options = {}) =>
  alice.call(grant, target, { ...options, proof: { claims } });
const mcp = (message, as = grant) =>
  alice.call(as, '/mcp', { json: Array.isArray(message) ? message : { jsonrpc: '2.0', id: 1, ...message } });
const nested = (token, name, members) => ({ [name]: { ...decodeJwt(token)[name], ...members } });

async function changed(change, target = PRODUCTS, options = {}) {
  const request = await alice.prepare(grant, target, options);
  await change(request);
  return send(request.url, request);
}

const without = (header) => changed(({ headers }) => delete headers[header]);

/** The last character of an ES256 signature has four spare bits. */
const respelled = (token) => token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1);

async function withChain(change) {
  const child = await alice.delegate(await alice.grant({ limits: { delegation_allowed: true } }));
  return alice.call({
    ...child,
    aoat: await reissue(child.aoat, serverKey, { delegation_chain: change(decodeJwt(child.aoat).delegation_chain) }),
  });
}

async function afterRevocation() {
  const doomed = await alice.grant();
  expect((await alice.call(doomed)).status).toBe(200);
  expect((await alice.workloads('revoke', { workloadId: doomed.id })).status).toBe(204);
  return refusedSoon(() => alice.call(doomed));
}

async function afterGrantRevocation() {
  const doomed = await alice.grant();
  const request = { method: 'DELETE', headers: { authorization: await operatorToken(demo) } };
  expect((await send(`${demo.server}/api/v1/grants/${decodeJwt(doomed.aoat).agent_identity.id}`, request)).status).toBe(
    204,
  );
  return refusedSoon(() => alice.call(doomed));
}

async function underOperatorPolicy() {
  const rego = 'package p\nallow { not input.context.keywords == "forbidden" }';
  const headers = { authorization: await operatorToken(demo) };
  await send(`${demo.server}/api/v1/policies`, { json: { policyId: 'words', rego, resource: demo.shop }, headers });
  return refusedSoon(() => alice.call(grant, `${PRODUCTS}?keywords=forbidden`));
}

async function whileFrozen(what) {
  const operator = await administrator(demo);
  const { id } = (await operator.post('/freezes', { ...what, reason: 'A test' })).body;
  const answer = await refusedSoon(() => alice.call(grant));
  await operator.delete(`/freezes/${id}`);
  await eventually(async () => (await alice.call(grant)).status === 200);
  return answer;
}

const refusedSoon = (call) => eventually(() => call().then((answer) => answer.status !== 200 && answer));

async function secondPurchase(limits) {
  const limited = await alice.grant({ policy: ANYTHING, limits });
  expect((await alice.buy(limited)).status).toBe(201);
  return alice.buy(limited);
}

// prettier-ignore
const ROWS = [
  ['wit_missing', 'no credentials at all', () => send(demo.shop + PRODUCTS)],
  ['wit_missing', 'no WIT', () => without('workload-identity-token')],
  ['wit_malformed', 'a WIT that is no JWT', () => withWit('nonsense')],
  ['wit_malformed', 'a WIT with no key', () => witWith({ cnf: undefined })],
  ['wit_malformed', 'a WIT whose key has no alg', () => witWith({ cnf: { jwk: { ...grant.key.jwk, alg: undefined } } })],
  ['wit_malformed', 'a WIT with no exp', () => witWith({ exp: undefined })],
  ['wit_wrong_type', 'a WIT typed as a plain JWT', () => witWith({}, 'JWT')],
  ['wit_wrong_type', 'the AOAT as the WIT', () => withWit(grant.aoat)],
  ['wit_untrusted_issuer', 'a WIT of another trust domain', () => witWith({ sub: 'wimse://elsewhere.example/workload/1' })],
  ['wit_bad_signature', "a WIT signed by a stranger under the IdP's kid", () => withWit(reissue(grant.wit, { ...strangersKey, kid: idpKey.kid }))],
  ['wit_bad_signature', 'a WIT signed by the authorization server', () => withWit(reissue(grant.wit, serverKey))],
  ['wit_bad_signature', 'a WIT with alg none', () => withWit(unsigned(grant.wit))],
  ['wit_bad_signature', 'a WIT with an HMAC', () => withWit(reissue(grant.wit, { alg: 'HS256', privateKey: new Uint8Array(32) }))],
  ['wit_bad_signature', 'a WIT with its signature spelled differently', () => withWit(respelled(grant.wit))],
  ['wit_expired', 'an expired WIT', () => witWith({ exp: now() - 1 })],
  ['wit_not_yet_valid', 'a WIT from the future', () => witWith({ iat: now() + 120 })],
  ['wit_revoked', 'a revoked workload', afterRevocation],

  ['wpt_missing', 'no proof', () => without('workload-proof-token')],
  ['wpt_ambiguous', 'an AOAT in two places', () => changed(({ headers }) => (headers['agent-authorization'] = grant.aoat))],
  ['wpt_malformed', 'a proof that is no JWT', () => changed(({ headers }) => (headers['workload-proof-token'] = 'a.b.c'))],
  ['wpt_malformed', 'a proof with no jti', () => proofWith({ jti: undefined })],
  ['wpt_malformed', 'a proof with no exp', () => proofWith({ exp: undefined })],
  ['wpt_wrong_type', 'a proof typed as DPoP', () => alice.call(grant, PRODUCTS, { proof: { typ: 'dpop+jwt' } })],
  ['wpt_bad_signature', 'both tokens stolen, but not the key', () => alice.call({ ...grant, key: strangersKey })],
  ['wpt_bad_signature', 'a proof with another algorithm', async () => alice.call({ ...grant, key: await newKey('EdDSA') })],
  ['wpt_bad_signature', 'a proof with alg none', () => changed(({ headers: h }) => (h['workload-proof-token'] = unsigned(h['workload-proof-token'])))],
  ['wpt_expired', 'an expired proof', () => proofWith({ exp: now() - 31 })],
  ['wpt_not_yet_valid', 'a proof from the future', () => proofWith({ nbf: now() + 120 })],
  ['wpt_too_long_lived', 'a proof that lasts six minutes', () => proofWith({ exp: now() + 360 })],
  ['wpt_wrong_audience', 'a proof for another path', () => proofWith({ aud: demo.shop + ORDERS })],
  ['wpt_wrong_audience', 'a proof for the host in X-Forwarded-Host', () =>
    changed(({ headers }) => (headers['x-forwarded-host'] = 'other.example'), PRODUCTS, { proof: { claims: { aud: `http://other.example${PRODUCTS}` } } })],
  ['wpt_wrong_wit', 'a proof for another WIT', () => proofWith({ wth: H(other.wit) })],
  ['wpt_wrong_aoat', 'a proof for another AOAT', () => proofWith({ ath: H('other') })],
  ['wpt_wrong_aoat', 'a proof with no ath', () => proofWith({ ath: undefined })],
  ['wpt_wrong_token', 'a proof whose oth names a header that is not there', () => proofWith({ oth: { 'user-token': H('a') } })],
  ['wpt_unbound', 'a proof with no htm', () => proofWith({ htm: undefined })],
  ['wpt_wrong_method', 'a proof for another method', () => proofWith({ htm: 'POST' })],
  ['wpt_wrong_query', 'a changed query', () => changed((request) => (request.url += 'x'), `${PRODUCTS}?keywords=a`)],
  ['wpt_wrong_query', 'an added query', () => changed((request) => (request.url += '?keywords=a'))],
  ['wpt_wrong_query', 'a removed query', () => proofWith({ qsh: H('keywords=a') })],
  ['wpt_wrong_body', 'a changed body', () => changed((request) => (request.body += ' '), ORDERS, { json: BOOK })],
  ['wpt_wrong_body', 'a body with no bsh', () => proofWith({ bsh: undefined }, ORDERS, { json: BOOK })],
  ['wpt_wrong_body', 'a removed body', () => changed((request) => delete request.body, ORDERS, { json: BOOK })],
  ['wpt_replayed', 'a proof used before', () => changed((request) => send(request.url, request))],
  ['wpt_replayed', 'a proof used before on a call that a later layer refuses', () => changed((request) => send(request.url, request), ORDERS, { json: {} })],
  ['signed_response_unsupported', 'a signature that demands a signed response', () => sendSigned(grant, demo.shop + PRODUCTS, { parameters: { 'wimse-sign-response': true } })],

  ['aoat_missing', 'no AOAT', () => without('authorization')],
  ['aoat_malformed', 'an AOAT that is no JWT', () => withAoat('nonsense')],
  ['aoat_malformed', 'an AOAT bound to no key', () => aoatWith({ cnf: undefined })],
  ['aoat_malformed', 'an AOAT with a limit that this server does not know', () => aoatWith(nested(grant.aoat, 'agent_operation_authorization', { limits: { max_moons: 1 } }))],
  ['aoat_wrong_type', 'an AOAT typed as a bearer token', () => aoatWith({}, 'at+jwt')],
  ['aoat_wrong_type', 'the ID token as the AOAT', () => withAoat(alice.idToken)],
  ['aoat_untrusted_issuer', 'an AOAT of another issuer', () => aoatWith({ iss: 'https://elsewhere.example' })],
  ['aoat_bad_signature', 'an AOAT signed by the agent IdP', () => withAoat(reissue(grant.aoat, idpKey))],
  ['aoat_bad_signature', 'an AOAT with alg none', () => withAoat(unsigned(grant.aoat))],
  ['aoat_expired', 'an expired AOAT', () => aoatWith({ exp: now() - 1 })],
  ['aoat_not_yet_valid', 'an AOAT from the future', () => aoatWith({ iat: now() + 120 })],
  ['aoat_wrong_audience', 'an AOAT for another resource', () => aoatWith({ aud: 'https://elsewhere.example' })],
  ['aoat_bad_delegation', 'a delegation record that is empty', () => aoatWith({ delegation_chain: [{}] })],
  ['aoat_bad_delegation', 'a delegation record that was changed', () => withChain(([record]) => [{ ...record, operation_summary: 'Less' }])],
  ['aoat_bad_delegation', 'a delegation record under the signature of the evidence', () => withChain(([record]) => [{ ...record, as_signature: decodeJwt(grant.aoat).evidence.as_signature }])],
  ['aoat_revoked', 'a revoked grant', afterGrantRevocation],

  ['key_mismatch', 'a stolen AOAT, used by another workload', () => alice.call({ ...other, aoat: grant.aoat })],
  ['workload_mismatch', 'another workload with the same key', async () => withWit((await alice.workload({ publicKey: grant.key.jwk })).wit)],
  ['user_mismatch', 'a WIT that names another user', () => witWith(nested(grant.wit, 'agent_identity', { issuedTo: `${demo.agentUserIdp}|bob` }))],

  ['invalid_arguments', 'an argument of the wrong type', () => alice.buy(grant, { ...BOOK, quantity: [1] })],
  ['invalid_arguments', 'a negative quantity', () => alice.buy(grant, { ...BOOK, quantity: -1 })],
  ['invalid_arguments', 'a name twice in the query', () => alice.call(grant, `${PRODUCTS}?keywords=a&keywords=b`)],
  ['invalid_arguments', 'a name in both query and body', () => alice.call(grant, `${ORDERS}?productId=PROD-002`, { json: BOOK })],
  ['invalid_arguments', 'a name twice in the body', () => alice.call(grant, ORDERS, { method: 'POST', body: '{"productId":"PROD-001","product\\u0049d":"PROD-002"}' })],
  ['invalid_arguments', 'a body that is not JSON', () => alice.call(grant, ORDERS, { method: 'POST', body: '{' })],
  ['invalid_arguments', 'an MCP batch', () => mcp([{ jsonrpc: '2.0', id: 1, method: 'ping' }])],
  ['invalid_arguments', 'a tool called as a notification', () => mcp({ id: undefined, method: 'tools/call', params: { name: 'query_orders' } })],
  ['invalid_arguments', 'a tool call that accepts JSON only', () =>
    changed(({ headers }) => (headers.accept = 'application/json'), '/mcp', { json: { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'query_orders' } } })],
  ['resource_frozen', 'a call to a frozen resource', () => whileFrozen({ resource: demo.shop })],
  ['agent_frozen', "a frozen agent's call", () => whileFrozen({ agent: 'demo-script' })],
  ['unknown_operation', 'an unknown tool', () => mcp({ method: 'tools/call', params: { name: 'constructor' } })],
  ['unknown_operation', 'an MCP method that is not offered', () => mcp({ method: 'resources/read', params: { uri: 'file:///a' } })],
  ['cost_unknown', 'a product with no price', () => alice.buy(grant, { productId: 'PROD-404' })],
  ['authentication_too_weak', 'a sign-in of a kind that this server does not know', () => aoatWith({ acr: 'handshake' })],
  ['policy_mismatch', 'an AOAT that names another policy', () => aoatWith(nested(grant.aoat, 'agent_operation_authorization', { policy_hash: H('x') }))],
  ['policy_mismatch', 'a delegated AOAT without its chain', () => withChain(() => [])],
  ['policy_mismatch', 'an AOAT of no grant', () => aoatWith(nested(grant.aoat, 'agent_identity', { id: `urn:uuid:${randomUUID()}` }))],
  ['policy_denied', 'another operation', async () => alice.buy(await alice.grant())],
  ['policy_denied', 'another tool', async () => mcp({ method: 'tools/call', params: { name: 'query_orders' } }, await alice.grant())],
  ['operator_policy_denied', "what an operator's policy forbids", underOperatorPolicy],
  ['uses_exhausted', 'one call too many', () => secondPurchase({ max_uses: 1 })],
  ['rule_uses_exhausted', 'a rule used twice', () => secondPurchase({ max_uses_per_rule: 1 })],
  ['amount_exceeded', 'one cent too much', () => secondPurchase({ max_amount: 39.97, currency: 'USD' })],
  ['currency_mismatch', 'another currency', async () => alice.buy(await alice.grant({ policy: ANYTHING, limits: { max_amount: 99, currency: 'EUR' } }))],
];

test('the call that the rows below start from passes, also with reissued tokens and at the edges of the skew', async () => {
  const answers = [await alice.call(grant), await witWith({}), await aoatWith({})];
  answers.push(await proofWith({ exp: now() - 15 }), await proofWith({ exp: now() + 325 }));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
});

test.each(ROWS)('%s: %s', async (code, _name, attempt) => {
  const { status, headers, body } = await attempt();
  const [layer, expectedStatus] = REFUSALS[code];
  expect({ status, body }).toMatchObject({ status: expectedStatus, body: { code, layer, detail: expect.any(String) } });
  expect(headers.get('content-type')).toContain('application/problem+json');
  expect(body.detail).not.toMatch(/eyJ/);
  const challenge = `Bearer resource_metadata="${demo.shop}/.well-known/oauth-protected-resource"`;
  expect(headers.get('www-authenticate')?.startsWith(challenge) ?? false).toBe(status === 401);
});

test('every code for a workload has a row here, and every code a line in the documentation', () => {
  const forOrdinaryClients = /^(dpop_|token_|proof_too_weak|insufficient_scope)/;
  const codes = Object.keys(REFUSALS).filter((code) => !forOrdinaryClients.test(code));
  expect([...new Set(ROWS.map(([code]) => code))]).toEqual(codes);
  const page = readFileSync(projectFile('docs/refusals.md'), 'utf8');
  expect(Object.keys(REFUSALS).filter((code) => !page.includes(`\`${code}\``))).toEqual([]);
});
