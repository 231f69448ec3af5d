import { randomUUID } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { exportJWK } from 'jose';
import { provingFetch } from '#agent/proving-fetch';
import { PROOF_LAYOUTS } from '#protocol/proof-layout';
import { REFUSALS } from '#protocol/refusal';
import { digestOf, sendSigned, signedCall, signMessage, TAG } from '../protocol/outside-signer';
import { useDemo } from '../support/demo';
import { ANYTHING, H, newKey, now, OutsideClient, send, sign } from '../support/outside-client';

const demo = useDemo({ env: { OPEN_AGENT_AUTH_CAPABILITIES_WORKLOAD_IDENTITY_ALLOW_UNBOUND_PROOFS: 'true' } });
const PRODUCTS = '/api/shopping/products?keywords=book';
const ORDERS = '/api/shopping/orders';
const BOOK = { productId: 'PROD-001', quantity: 1 };
const BODY = JSON.stringify(BOOK);

let alice, grant, edwards;
beforeAll(async () => {
  alice = await new OutsideClient(demo).signIn();
  grant = await alice.grant({ policy: ANYTHING });
  edwards = await alice.grant({ policy: ANYTHING, client: await alice.client({ alg: 'Ed25519' }) });
});

const search = (options, as = grant) => signedCall(as, demo.shop + PRODUCTS, options);
const order = (options, as = grant) => signedCall(as, demo.shop + ORDERS, { json: BOOK, ...options });
const signedWith = (parameters) => search({ parameters });

/** An order as draft-ietf-wimse-wpt-02 lays it out. */
async function wptOrder(claims = {}) {
  const { key, wit, aoat } = grant;
  const url = demo.shop + ORDERS;
  const standard = {
    aud: url,
    exp: now() + 60,
    jti: randomUUID(),
    wth: H(wit),
    oth: { 'agent-authorization': H(aoat) },
  };
  const headers = {
    authorization: `WPT ${await sign(key, 'wpt+jwt', { ...standard, ...claims })}`,
    'agent-authorization': aoat,
    'workload-identity-token': wit,
    'content-type': 'application/json',
  };
  return { url, method: 'POST', headers, body: BODY };
}

const tokenOrder = (claims) => alice.prepare(grant, ORDERS, { json: BOOK, proof: { claims } });
const altered = async (request, parts) => ({ ...(await request), ...parts });

/** A header's new value is a text, a function of the old value, or `undefined` to remove it. */
async function withHeaders(pending, changes) {
  const request = await pending;
  const headers = { ...request.headers };
  for (const [name, change] of Object.entries(changes)) {
    if (change === undefined) delete headers[name];
    else headers[name] = typeof change === 'function' ? change(headers[name]) : change;
  }
  return { ...request, headers };
}

async function countersigned(request, tag) {
  const options = { name: 'proxy', fields: ['@method'], parameters: { tag } };
  const signed = await signMessage(await newKey(), await request, options);
  return { ...signed, headers: Object.fromEntries(new Headers(signed.headers)) };
}

const deliver = async (pending) => send((await pending).url, await pending);

async function spent(request, next = request) {
  expect((await deliver(request)).status).toBeLessThan(300);
  return next;
}

test.each(PROOF_LAYOUTS)("the agent's calls pass as %s, with either kind of key", async (layout) => {
  for (const { key, wit, aoat } of [grant, edwards]) {
    const privateKey = { ...(await exportJWK(key.privateKey)), alg: key.alg };
    const proving = provingFetch({ resource: demo.shop, aoat, workload: { wit, privateKey } }, fetch, layout);
    const headers = { 'content-type': 'application/json', 'txn-token': 'transaction' };
    const answers = [
      await proving(`${demo.shop}/api/shopping/products`),
      await proving(`${demo.shop}/api/shopping/products?keywords=é "a"`),
      await proving(demo.shop + ORDERS, { method: 'POST', headers, body: BODY }),
      await proving(demo.shop + ORDERS, { method: 'POST', body: new URLSearchParams({ productId: 'PROD-001' }) }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 201, 201]);
  }
});

// prettier-ignore
test.each([
  ['a signed search', () => search()],
  ['a signed order', () => order()],
  ['an order signed with Ed25519', () => order({}, edwards)],
  ['a sha-512 digest', () => order({ headers: { 'content-digest': digestOf(BODY, 512) } })],
  ['an unknown digest beside a known one', () => order({ headers: { 'content-digest': `md5=:AA==:, ${digestOf(BODY)}` } })],
  ['the digest of no body', () => search({ headers: { 'content-digest': digestOf('') } })],
  ['further components', () => search({ headers: { 'x-note': 'a' }, cover: ['@authority', '@scheme', '@target-uri', '@request-target'] })],
  ['a signature just expired, within the skew', () => signedWith({ created: now() - 75, expires: now() - 15 })],
  ['a signature for five minutes, from a clock that is ahead', () => signedWith({ created: now() + 25, expires: now() + 325 })],
  ["a proxy's signature beside the workload's", () => countersigned(order(), 'proxy')],
  ["a proxy's signature beside a WPT", () => countersigned(tokenOrder(), 'proxy')],
  ['a wpt-02 proof', () => wptOrder()],
  ['a wpt-02 proof under a scheme in lower case', () => withHeaders(wptOrder(), { authorization: (value) => value.replace('WPT', 'wpt') })],
  ['a wpt-02 proof that binds the request', () => wptOrder({ htm: 'POST', bsh: H(BODY) })],
  ['a proof token with oth and tth', () => withHeaders(tokenOrder({ oth: { 'user-token': H('a') }, tth: H('b') }), { 'user-token': 'a', 'txn-token': 'b' })],
])('passes: %s', async (_name, request) => {
  const { headers, body } = await deliver(request());
  expect([body.detail, headers.get('verified-layers')]).toEqual([undefined, expect.stringContaining('policy')]);
});

// prettier-ignore
test.each([
  ...['@method', '@path', '@query', 'workload-identity-token', 'authorization', 'content-type', 'content-digest'].map(
    (name) => ['wpt_unbound', `a signature that leaves out ${name}`, () => order({ omit: [name] })]),
  ['wpt_unbound', 'an added Txn-Token', () => withHeaders(order(), { 'txn-token': 'a' })],
  ['wpt_unbound', 'an added body with its digest', () => altered(withHeaders(order({ body: '' }), { 'content-digest': digestOf(BODY) }), { body: Buffer.from(BODY) })],
  ...['created', 'expires', 'nonce', 'wimse-aud'].map(
    (name) => ['wpt_malformed', `a signature with no ${name}`, () => signedWith({ [name]: undefined })]),
  ['wpt_malformed', 'a keyid', () => signedWith({ keyid: 'a' })],
  ['wpt_malformed', 'an alg', () => signedWith({ alg: 'ecdsa-p256-sha256' })],
  ['wpt_malformed', 'a nonce that is too long', () => signedWith({ nonce: 'n'.repeat(257) })],
  ['wpt_malformed', 'a component listed twice', () => search({ cover: ['@method'] })],
  ['wpt_malformed', 'a component that is not supported', () => search({ cover: ['@query-param;name="keywords"'] })],
  ['wpt_malformed', 'a covered header that is not ASCII', () => search({ headers: { 'x-note': 'é' } })],
  ['wpt_malformed', 'a covered header removed', () => withHeaders(search(), { authorization: undefined })],
  ['wpt_malformed', 'no Signature header', () => withHeaders(search(), { signature: undefined })],
  ['wpt_malformed', 'a Signature-Input that does not parse', () => withHeaders(search(), { 'signature-input': (value) => `${value},` })],
  ['wpt_missing', 'a signature with another tag', () => signedWith({ tag: 'other' })],
  ['wpt_bad_signature', 'both tokens stolen, but not the key', async () => search({}, { ...grant, key: await newKey() })],
  ['wpt_bad_signature', 'a signature of another algorithm', () => search({}, { ...grant, key: edwards.key })],
  ['wpt_bad_signature', 'a changed query', () => altered(search(), { url: `${demo.shop}${PRODUCTS}s` })],
  ['wpt_bad_signature', 'a changed method', () => altered(order({ json: undefined }), { method: 'POST' })],
  ['wpt_bad_signature', 'a changed AOAT', () => withHeaders(search(), { authorization: `Bearer ${edwards.aoat}` })],
  ['wpt_bad_signature', 'a changed body with its digest', () => altered(withHeaders(order(), { 'content-digest': digestOf(`${BODY} `) }), { body: `${BODY} ` })],
  ['wpt_wrong_body', 'a changed body', () => altered(order(), { body: `${BODY} ` })],
  ['wpt_wrong_body', 'a removed body', () => altered(order(), { body: undefined })],
  ['wpt_wrong_body', 'a body with no digest', () => order({ headers: { 'content-digest': undefined } })],
  ['wpt_wrong_body', 'a digest of an unknown algorithm only', () => order({ headers: { 'content-digest': 'md5=:AA==:' } })],
  ['wpt_wrong_body', 'one wrong digest of two', () => order({ headers: { 'content-digest': `${digestOf(BODY)}, ${digestOf('', 512)}` } })],
  ['wpt_expired', 'an expired signature', () => signedWith({ created: now() - 90, expires: now() - 31 })],
  ['wpt_not_yet_valid', 'a signature from the future', () => signedWith({ created: now() + 120, expires: now() + 180 })],
  ['wpt_too_long_lived', 'a signature for six minutes', () => signedWith({ expires: now() + 360 })],
  ['wpt_too_long_lived', 'the last minute of a signature for an hour', () => signedWith({ created: now() - 3540 })],
  ['wpt_wrong_audience', 'a signature for the host in X-Forwarded-Host', () =>
    order({ headers: { 'x-forwarded-host': 'other.example' }, parameters: { 'wimse-aud': `http://other.example${ORDERS}` } })],
  ['wpt_replayed', 'a signature used before', () => spent(order())],
  ['wpt_replayed', 'a signature used before, under another label', () => {
    const [request, relabel] = [search(), (value) => value.replace('sig1', 'sig2')];
    return spent(request, withHeaders(request, { signature: relabel, 'signature-input': relabel }));
  }],
  ['wpt_replayed', "a nonce used before as a WPT's jti", () => spent(tokenOrder({ jti: 'shared' }), signedWith({ nonce: 'shared' }))],
  ['aoat_missing', 'a signed call with no AOAT', () => search({ headers: { authorization: undefined } })],
  ['key_mismatch', "a signed call with another workload's AOAT", () => search({}, { ...grant, aoat: edwards.aoat })],

  ['wpt_wrong_aoat', 'a wpt-02 proof with no oth', () => wptOrder({ oth: undefined })],
  ['wpt_wrong_aoat', 'a wpt-02 proof with ath in place of oth', () => wptOrder({ oth: undefined, ath: H(grant.aoat) })],
  ['wpt_wrong_aoat', 'a wpt-02 proof for another AOAT', () => withHeaders(wptOrder(), { 'agent-authorization': edwards.aoat })],
  ['wpt_wrong_token', 'a wpt-02 proof whose AOAT was removed', () => withHeaders(wptOrder(), { 'agent-authorization': undefined })],
  ['aoat_missing', 'a wpt-02 proof made with no AOAT', () => withHeaders(wptOrder({ oth: undefined }), { 'agent-authorization': undefined })],
  ['wpt_wrong_method', 'a wpt-02 proof with another htm', () => wptOrder({ htm: 'GET', bsh: H(BODY) })],
  ['wpt_wrong_query', 'a wpt-02 proof with another qsh', () => wptOrder({ qsh: H('a') })],
  ['wpt_wrong_body', 'a wpt-02 proof with another bsh', () => wptOrder({ bsh: H('{}') })],
  ['wpt_wrong_body', 'a wpt-02 proof with htm but no bsh', () => wptOrder({ htm: 'POST' })],
  ['wpt_replayed', 'a wpt-02 proof used before', () => spent(wptOrder())],

  ['wpt_wrong_token', 'a header that does not fit oth', () => withHeaders(tokenOrder({ oth: { 'user-token': H('a') } }), { 'user-token': 'b' })],
  ['wpt_wrong_token', 'a name in oth that is not in lower case', () => withHeaders(tokenOrder({ oth: { 'User-Token': H('a') } }), { 'user-token': 'a' })],
  ...['constructor', '__proto__'].map((name) => ['wpt_wrong_token', `${name} in oth`, () => tokenOrder({ oth: { [name]: H('') } })]),
  ['wpt_malformed', 'an oth that is no object', () => tokenOrder({ oth: H('a') })],
  ['wpt_wrong_token', 'a Txn-Token with no tth', () => withHeaders(tokenOrder(), { 'txn-token': 'a' })],
  ['wpt_wrong_token', 'a tth with no Txn-Token', () => wptOrder({ tth: H('a') })],

  ['wpt_ambiguous', 'two WIMSE signatures', () => countersigned(order(), TAG)],
  ['wpt_ambiguous', 'a signature and a proof token', async () => order({ headers: (await tokenOrder()).headers })],
  ['wpt_ambiguous', 'a signature and a wpt-02 proof', async () => order({ headers: (await wptOrder()).headers })],
  ['wpt_ambiguous', 'a proof token and a wpt-02 proof', async () => withHeaders(tokenOrder(), (await wptOrder()).headers)],
  ['wpt_ambiguous', 'a signature with Agent-Authorization', () => order({ headers: { 'agent-authorization': grant.aoat } })],
])('%s: %s', async (code, _name, request) => {
  const [layer, status] = REFUSALS[code];
  const answer = await deliver(request());
  expect(answer).toMatchObject({ status, body: { code, layer } });
  expect(answer.body.detail).not.toMatch(/eyJ/);
});

test('a signature over the public authority passes after a proxy has rewritten Host', async () => {
  const { url, headers } = await search({ cover: ['@authority', '@target-uri'] });
  const status = await new Promise((resolve, reject) => {
    httpRequest(url, { headers: { ...headers, host: 'backend.internal' } }, (answer) =>
      resolve(answer.resume().statusCode),
    )
      .on('error', reject)
      .end();
  });
  expect(status).toBe(200);
});

test('of many copies of a signed call sent at once one passes, and the audit record names its nonce', async () => {
  const nonce = randomUUID();
  const request = await order({ parameters: { nonce } });
  const answers = await Promise.all(Array.from({ length: 8 }, () => deliver(request)));
  expect(answers.map(({ status }) => status).sort()).toEqual([201, ...Array(7).fill(401)]);
  expect((await demo.audit()).filter(({ details }) => details?.proofId === nonce)).toHaveLength(8);
});

test('a call that demands a signed response is not run, so it uses up no limit', async () => {
  const once = await alice.grant({ policy: ANYTHING, limits: { max_uses: 1 } });
  const buy = (parameters) => sendSigned(once, demo.shop + ORDERS, { json: BOOK, parameters });
  expect([(await buy({ 'wimse-sign-response': true })).status, (await buy()).status]).toEqual([501, 201]);
});
