// What a wrong clock could leave behind, over more time than a test can wait.
import { jest } from '@jest/globals';
import { remoteKeys } from '#outbound/key-sources';
import { cautiousNow } from '#protocol/clocks';
import { Feed } from '#verifier/feed';
import { forgetfulMemoryStore } from '#verifier/memory-store';
import { newKey } from '../support/outside-client';

const [SECOND, HOUR] = [1000, 3_600_000];

let passed, skew;
const [wall, monotonic] = [Date.now, performance.now.bind(performance)];
const trueNow = () => wall() + passed;
beforeEach(() => {
  [passed, skew] = [0, 0];
  jest.spyOn(Date, 'now').mockImplementation(() => trueNow() + skew);
  jest.spyOn(performance, 'now').mockImplementation(() => monotonic() + passed);
});
afterEach(() => {
  jest.restoreAllMocks();
  cautiousNow();
});

test('a jump ahead is believed once it has lasted an hour', () => {
  const aheadBy = () => Math.round((cautiousNow() - trueNow()) / HOUR) || 0;
  skew = 48 * HOUR;
  const seen = [aheadBy()];
  for (const step of [HOUR - 10 * SECOND, 20 * SECOND]) seen.push(((passed += step), aheadBy()));
  skew = 0;
  expect([...seen, aheadBy()]).toEqual([0, 0, 48, 0]);
});

test('the memory store forgets no proof and no use for a jump ahead', async () => {
  const timers = jest.spyOn(globalThis, 'setInterval');
  const store = await forgetfulMemoryStore().open();
  const [[sweep]] = timers.mock.calls;
  const until = new Date(Date.now() + 300 * SECOND);
  const debits = [{ grantId: 'once', limits: { max_uses: 1 }, rules: [], until }];
  const outcomeOf = async (id) =>
    (await store.commit({ proof: { id, keepUntil: until, ifUsed: 'wpt_replayed' }, debits, event: {} })).refusal?.code;
  await outcomeOf('a');
  skew = HOUR;
  sweep();
  skew = 0;
  expect([await outcomeOf('a'), await outcomeOf('b')]).toEqual(['wpt_replayed', 'uses_exhausted']);
  passed = HOUR;
  sweep();
  expect(await outcomeOf('a')).toBeUndefined();
  await store.close();
});

test('keys that were fetched while the clock was ahead are still fetched again in time', async () => {
  let published = [{ ...(await newKey()).jwk, kid: 'old' }];
  const keys = remoteKeys('https://idp.example/jwks', async () => Response.json({ keys: published }));
  const count = async (kid) => (await keys({ alg: 'ES256', kid })).length;
  skew = 48 * HOUR;
  expect([await count('old'), await count('new')]).toEqual([1, 0]);
  skew = 0;
  await count('old');
  published = [{ ...published[0], kid: 'new' }];
  passed = 6 * SECOND;
  expect([await count('new'), await count('old')]).toEqual([1, 0]);
});

describe('a feed', () => {
  let feed, answer;
  const turn = () => new Promise(setImmediate);
  const tell = async (changes) => {
    answer(Response.json({ cursor: '1', time: Math.floor(trueNow() / SECOND), changes }));
    await turn();
  };
  beforeEach(() => {
    const fetch = (_path, { signal }) =>
      new Promise((resolve, reject) => ([answer, signal.onabort] = [resolve, reject]));
    feed = new Feed({ fetch }, undefined, () => {});
    feed.start();
  });
  afterEach(() => feed.stop());

  test.each([20, 50])('goes stale after 30 s, though the clock is set back by %i s', async (seconds) => {
    await tell();
    expect(feed.isCurrent).toBe(true);
    [passed, skew] = [31 * SECOND, -seconds * SECOND];
    expect(feed.isCurrent).toBe(false);
  });

  test('is not current while the clock is behind that of the authorization server', async () => {
    await tell();
    skew = -50 * SECOND;
    await tell();
    await tell();
    expect(feed.isCurrent).toBe(false);
  });

  test('forgets no revocation for a jump ahead', async () => {
    await tell({ revocations: [{ id: 'grant', expires_at: Date.now() / SECOND + 600 }], policies: [] });
    skew = HOUR;
    await tell({ revocations: [], policies: [] });
    skew = 0;
    expect(feed.isRevoked('grant')).toBe(true);
  });
});
