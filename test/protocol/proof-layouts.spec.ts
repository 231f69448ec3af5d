// The proving fetch and layer 2, against each other and against http-message-signatures, with no server between them.
import { KeyObject } from 'node:crypto';
import fc from 'fast-check';
import { createVerifier, httpbis } from 'http-message-signatures';
import { exportJWK } from 'jose';
import { provingFetch } from '#agent/proving-fetch';
import { PROOF_LAYOUTS } from '#protocol/proof-layout';
import { unverifiedKeyOf } from '#protocol/wit';
import { presentedAoat } from '#verifier/credentials';
import { RequestLayer } from '#verifier/layers/request';
import { newKey, now, sign } from '../support/outside-client';
import { ALGORITHMS, digestOf, signMessage } from './outside-signer';

const ORIGIN = 'https://shop.example';
const SEEDED = { seed: Number(process.env.SEED ?? 1), numRuns: 150 };
const ORDER = {
  method: 'POST',
  headers: { 'content-type': 'application/json', 'txn-token': 'transaction' },
  body: '{"quantity":1}',
};

async function grantWith(alg) {
  const key = await newKey(alg);
  const wit = await sign(key, 'wit+jwt', { cnf: { jwk: key.jwk } });
  const privateKey = { ...(await exportJWK(key.privateKey)), alg };
  return { key, resource: ORIGIN, aoat: 'the.access.token', workload: { wit, privateKey } };
}

const GRANTS = await Promise.all(Object.keys(ALGORITHMS).map(grantWith));

/** What the proving fetch sends, as a server would get it. */
async function prove(grant, layout, target = '/orders?gift=yes', init = ORDER) {
  let call;
  const capture = async ({ pathname, search }, { method, headers, body = [] }) => {
    call = { method, target: pathname + search, headers: Object.fromEntries(headers), body: Buffer.from(body) };
    return new Response();
  };
  await provingFetch(grant, capture, layout)(ORIGIN + target, init);
  return call;
}

const layer2 = ({ workload }, call) =>
  new RequestLayer(ORIGIN, true).check(call, { cnf: { jwk: unverifiedKeyOf(workload.wit) } }, now());

const withHeader = (call, name, value) => ({ ...call, headers: { ...call.headers, [name]: value } });
const REFUSED = { name: 'Refusal', layer: 2, status: 401 };

/** A function that cuts a few characters out of a text and puts some of `pieces` in their place. */
const spliceWith = (pieces) =>
  fc.tuple(fc.nat(2000), fc.nat(3), fc.array(pieces, { maxLength: 3 })).map(([at, length, put]) => (text) => {
    const start = at % (text.length + 1);
    return text.slice(0, start) + put.join('') + text.slice(start + length);
  });

test.each(GRANTS)('http-message-signatures verifies what the agent signs with $key.alg', async (grant) => {
  const verify = createVerifier(KeyObject.from(grant.key.publicKey), ALGORITHMS[grant.key.alg]);
  const always = ['@method', '@path', '@query', 'workload-identity-token', 'authorization'];
  for (const [target, init, more] of [
    ['/products', {}, []],
    ['/a%20b?c=%2F&d', ORDER, ['content-type', 'content-digest', 'txn-token']],
  ]) {
    const { method, headers } = await prove(grant, 'http-signature', target, init);
    const config = {
      keyLookup: async () => ({ verify }),
      requiredFields: [...always, ...more],
      requiredParams: ['created', 'expires', 'nonce', 'tag', 'wimse-aud'],
    };
    expect(await httpbis.verifyMessage(config, { method, headers, url: ORIGIN + target })).toBe(true);
    expect(headers['content-digest']).toBe(init.body && digestOf(init.body));
  }
});

test('an unknown layout is an error that names the known ones', () => {
  expect(() => provingFetch(GRANTS[0], fetch, 'dpop')).toThrow('proof-token, http-signature, wpt-scheme');
});

describe.each(PROOF_LAYOUTS)('%s', (layout) => {
  const signedOnly = layout === 'http-signature' ? ['content-type', 'content-digest'] : [];
  const aoatHeader = layout === 'wpt-scheme' ? 'agent-authorization' : 'authorization';

  test('a request passes as it was sent, and with no change to its method, target, body or tokens', async () => {
    const request = fc.record({
      grant: fc.constantFrom(...GRANTS),
      target: fc.tuple(fc.webPath(), fc.webQueryParameters()).map(([path, query]) => `/p${path}?${query}`),
      method: fc.constantFrom('POST', 'PUT', 'DELETE'),
      body: fc.uint8Array({ maxLength: 40 }),
    });
    const part = fc.constantFrom(
      'method',
      'target',
      'body',
      'workload-identity-token',
      'txn-token',
      aoatHeader,
      ...signedOnly,
    );
    const change = fc.oneof(
      { weight: 5, arbitrary: spliceWith(fc.constantFrom(...'aZ0/?&=%.:')) },
      fc.constant(() => ''),
    );
    const property = fc.asyncProperty(request, part, change, async ({ grant, target, ...init }, name, edit) => {
      const call = await prove(grant, layout, target, { ...ORDER, ...init });
      await layer2(grant, call);
      expect(presentedAoat(call)).toBe(grant.aoat);

      const before = (call[name] ?? call.headers[name] ?? '').toString('latin1');
      const after = edit(before);
      // A lone `?` is no query, and the name of a scheme has no case.
      const meaning = (text) => (name === 'target' ? text.replace(/^([^?]*)\?$/, '$1') : text.replace(/^bearer/i, ''));
      fc.pre(meaning(after) !== meaning(before));
      const altered =
        name in call
          ? { ...call, [name]: name === 'body' ? Buffer.from(after, 'latin1') : after }
          : withHeader(call, name, after || undefined);
      // A WPT leaves a call with no AOAT at all for layer 3 to refuse.
      fc.pre(layout !== 'proof-token' || presentedAoat(altered) !== undefined);
      await expect(layer2(grant, altered)).rejects.toMatchObject(REFUSED);
    });
    await fc.assert(property, SEEDED);
  });

  test('an odd header gives a refusal, or is only another spelling of the same proof', async () => {
    const [grant] = GRANTS;
    const call = await prove(grant, layout);
    const proof = await layer2(grant, call);
    const ours = { 'proof-token': ['workload-proof-token'], 'wpt-scheme': ['authorization'] };
    const name = fc.constantFrom(...(ours[layout] ?? ['signature', 'signature-input', 'content-digest']));
    const syntax = fc.constantFrom(
      ...' \t\n,;=()":?*\\.-é\0',
      ...[';req', ';sf', ';x=@99999999999999', ';x=%"%ff"', ';x=1.5', ' "constructor"', ' "@status"', ' 1', ', wimse'],
    );
    const odd = fc.oneof(
      { weight: 4, arbitrary: spliceWith(syntax) },
      fc.string({ unit: 'binary' }).map((text) => () => text),
    );
    const property = fc.asyncProperty(name, odd, async (header, edit) => {
      const value = edit(call.headers[header]);
      const outcome = await layer2(grant, withHeader(call, header, value)).catch((error) => error);
      expect(outcome).toMatchObject(outcome instanceof Error ? REFUSED : proof);
    });
    await fc.assert(property, { ...SEEDED, numRuns: SEEDED.numRuns * 3 });
  });
});

describe('a response that is signed unasked', () => {
  const [grant, server] = GRANTS;
  const FIELDS = ['@status', 'workload-identity-token', 'content-digest', '@method;req', '@path;req', '@query;req'];

  function fetchSigned({ key = server.key, wit = server.workload.wit, fields = FIELDS, parameters, sent }) {
    const answer = async (url, { method, headers }) => {
      const [, nonce] = /nonce="(.*?)"/.exec(headers.get('signature-input'));
      const signed = await signMessage(
        key,
        { status: 200, headers: { 'workload-identity-token': wit, 'content-digest': digestOf('done') } },
        { fields, parameters: { 'wimse-req-nonce': nonce, ...parameters }, request: { method, url, headers: {} } },
      );
      return new Response(Buffer.from(sent?.body ?? 'done'), { ...signed, ...sent });
    };
    return provingFetch(grant, answer, 'http-signature')(`${ORIGIN}/orders`, ORDER);
  }

  test('reaches the caller with its body', async () => {
    expect(await (await fetchSigned({})).text()).toBe('done');
  });

  test.each([
    ['another body', { sent: { body: 'undone' } }, 'Content-Digest'],
    ['another status', { sent: { status: 201 } }, 'does not verify'],
    ['another key', { key: grant.key }, 'does not verify'],
    ['no usable WIT', { wit: 'nonsense' }, 'no workload identity token'],
    ['the nonce of another request', { parameters: { 'wimse-req-nonce': 'other' } }, 'wimse-req-nonce'],
    ['the query not covered', { fields: FIELDS.slice(0, -1) }, '"@query";req'],
  ])('is rejected with %s', async (_name, change, reason) => {
    const rejection = { code: 'invalid_response', message: expect.stringContaining(reason) };
    await expect(fetchSigned(change)).rejects.toMatchObject(rejection);
  });
});
