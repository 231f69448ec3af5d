import { jest } from '@jest/globals';
import { z } from 'zod';
import { pinned } from '#infrastructure/peers/pinned-keys';
import { remoteKeys } from '#outbound/key-sources';
import { verifyJwt } from '#protocol/jwt';
import { TokenCache } from '#verifier/token-cache';
import { configOf, standIn } from '../keys/support';
import { eventually } from '../support/oaa';
import { newKey, now, sign } from '../support/outside-client';

const KIND = { name: 'the token', types: ['jwt'], claims: z.object({}) };
const named = async (kid, alg) => ({ ...(await newKey(alg)), kid });
const [one, two] = [await named('one'), await named('two', 'ES384')];

const publishing =
  (keys, headers = {}) =>
  () => ({ headers, json: { keys: keys.map(({ jwk, kid }) => ({ ...jwk, kid })) } });
const failing = () => ({ status: 500 });
const outcome = async (keys, key) =>
  verifyJwt(await sign(key, 'JWT', { exp: now() + 60 }), KIND, () => keys).then(
    () => 'accepted',
    (error) => error.fault ?? error.code,
  );
const outcomes = async (keys, signers) => [...new Set(await Promise.all(signers.map((key) => outcome(keys, key))))];
const strangers = Array.from({ length: 20 }, (_, i) => ({ ...one, kid: `unknown-${i}` }));

let clock, publisher, keys;
const pass = (seconds) => clock.mockReturnValue(Date.now() + seconds * 1000);
beforeEach(async () => {
  const began = Date.now();
  clock = jest.spyOn(Date, 'now').mockReturnValue(began);
  publisher = await standIn(publishing([one]));
  keys = remoteKeys(publisher.url);
});
afterEach(() => clock.mockRestore());

test('an unknown kid causes one refetch, and no more for five seconds', async () => {
  await keys.prefetch();
  publisher.answer = publishing([one, two]);
  expect(await outcomes(keys, [two, two, two])).toEqual(['accepted']);
  expect(await outcomes(keys, strangers)).toEqual(['bad_signature']);
  expect(publisher.requests).toHaveLength(2);
  pass(5);
  for (const stranger of strangers) await outcome(keys, stranger);
  expect(publisher.requests).toHaveLength(3);
});

test('the limit holds while the publisher fails, and known keys go on working', async () => {
  await keys.prefetch();
  publisher.answer = failing;
  for (const stranger of strangers) expect(await outcome(keys, stranger)).toBe('unavailable');
  expect(await outcome(keys, one)).toBe('accepted');
  expect(publisher.requests).toHaveLength(2);
});

test('a publisher that has never answered is asked once a second, not counting the fetch at start', async () => {
  publisher.answer = () => ({ json: { no: 'keys' } });
  await expect(keys.prefetch()).rejects.toThrow();
  for (const stranger of strangers) expect(await outcome(keys, stranger)).toBe('unavailable');
  expect(publisher.requests).toHaveLength(2);
  publisher.answer = publishing([one]);
  pass(1);
  expect(await outcome(keys, one)).toBe('accepted');
});

test('a new key under an old kid is found, within the same limit', async () => {
  await keys.prefetch();
  const restarted = await named('one');
  publisher.answer = publishing([restarted]);
  expect(await outcome(keys, restarted)).toBe('accepted');
  expect(await outcomes(keys, [one, one, one])).toEqual(['bad_signature']);
  expect(publisher.requests).toHaveLength(2);
});

test.each([
  [{ 'cache-control': 'public, max-age=60' }, 60],
  [{ 'cache-control': 'max-age=60', age: '50' }, 10],
  [{ 'cache-control': 'max-age=0' }, 1],
  [{ 'cache-control': 'max-age=31536000' }, 3600],
  [{ 'cache-control': 'no-store' }, 5],
  [{}, 300],
])('under %j a withdrawn key works for %d seconds', async (headers, seconds) => {
  publisher.answer = publishing([one], headers);
  await keys.prefetch();
  publisher.answer = publishing([two]);
  pass(seconds - 0.5);
  expect(await outcome(keys, one)).toBe('accepted');
  pass(0.5);
  expect(await outcome(keys, one)).toBe('bad_signature');
  expect(publisher.requests).toHaveLength(2);
});

test('known keys outlast an outage by ten minutes and no more', async () => {
  await keys.prefetch();
  publisher.answer = failing;
  pass(300 + 599);
  expect(await outcome(keys, one)).toBe('accepted');
  pass(1);
  expect(await outcome(keys, one)).toBe('unavailable');
  publisher.answer = publishing([one]);
  pass(5);
  expect(await outcome(keys, one)).toBe('accepted');
});

test('a key that was withdrawn during an outage stops working when that ends', async () => {
  await keys.prefetch();
  publisher.answer = failing;
  pass(301);
  expect(await outcome(keys, one)).toBe('accepted');
  publisher.answer = publishing([two]);
  await eventually(async () => (pass(1), (await outcome(keys, one)) === 'bad_signature'), 200_000);
});

test.each([
  [['ES256'], 'agent-idp', ['accepted', 'bad_signature']],
  [['ES256', 'ES384'], 'agent-idp', ['accepted', 'accepted']],
  [['RS256'], 'authorization-server', ['accepted', 'accepted']],
])('verification keys of %j for %s', async (algorithms, consumer, expected) => {
  publisher.answer = publishing([one, two]);
  const definitions = algorithms.map((algorithm) => [
    `verify-${algorithm}`,
    { algorithm, 'key-id': 'label', 'jwks-consumer': consumer },
  ]);
  const role = configOf({ 'key-management': { keys: Object.fromEntries(definitions) } }).roles.at(-1);
  const narrowed = pinned(
    keys,
    role,
    role.peers.find(({ name }) => name === 'agent-idp'),
  );
  expect([await outcome(narrowed, one), await outcome(narrowed, two)]).toEqual(expected);
});

describe('a token that was verified', () => {
  const TIMED = { ...KIND, claims: z.object({ exp: z.number() }) };
  let checks, token, standing;
  beforeEach(async () => {
    checks = 0;
    token = await sign(one, 'JWT', { exp: now() + 1000 });
    const verify = (given, at) => (checks++, verifyJwt(given, TIMED, () => keys, at));
    const cache = new TokenCache('aoat', verify, () => keys);
    standing = async (given = token) =>
      Promise.resolve(cache.claimsOf(given, now())).then(
        () => 'accepted',
        ({ code }) => code,
      );
    await standing();
  });

  test('is remembered while keys are only added, but not past its expiry', async () => {
    publisher.answer = publishing([one, two], { 'cache-control': 'max-age=3600' });
    await outcome(keys, two);
    pass(999);
    expect([await standing(), checks]).toEqual(['accepted', 1]);
    pass(1);
    expect(await standing()).toBe('aoat_expired');
  });

  test.each([
    ['another token has the keys fetched', () => outcome(keys, two)],
    ['the keys are due to be fetched', () => pass(300)],
  ])("is refused after its key's retirement as soon as %s", async (_when, event) => {
    publisher.answer = publishing([two]);
    await event();
    expect(await standing()).toBe('aoat_bad_signature');
  });

  test('does not stand for another with the same signature', async () => {
    const other = await sign(one, 'JWT', { exp: now() + 2000 });
    expect(await standing(other.replace(/[^.]+$/, token.split('.')[2]))).toBe('aoat_bad_signature');
  });
});
