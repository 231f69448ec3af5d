import { availableParallelism } from 'node:os';
import { hash } from '@node-rs/argon2';
import { basic, operatorToken, OutsideClient, send } from '../support/outside-client';
import { serveDemoWith } from '../support/platform';

const FLOOD = 12 * availableParallelism();
const RATE = FLOOD + 16;
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

let urls, alice, authorization;
beforeAll(async () => {
  const password = await hash('right', { memoryCost: 8, timeCost: 1 });
  urls = await serveDemoWith(() => ({
    security: { 'trusted-proxies': ['loopback'], 'rate-limit': { requests: RATE, 'window-seconds': 600 } },
    'roles.resource-server.config.callers': {
      'api-key': { keys: { keys: 'key-1:partner' }, more: { keys: 'key-2:other' } },
      basic: { people: { users: ['dave', 'erin'].map((username) => ({ username, password })) } },
      'forward-auth': { callers: ['keys', 'more', 'people'] },
    },
  }));
  alice = await new OutsideClient(urls).signIn();
  authorization = await operatorToken(urls);
});

let addresses = 0;
/** Only ever named in a header, as a proxy would. */
const newAddress = () => ({ 'x-forwarded-for': `2001:db8:${++addresses}::1` });

describe('size', () => {
  const JSON_TYPE = 'application/json';
  const FORM = 'application/x-www-form-urlencoded';

  describe.each([
    ['/api/v1/policies/validate', JSON_TYPE, 1_048_576, 413],
    ['/oauth2/register', JSON_TYPE, 57_344, 400],
    ['/par', FORM, 57_344, 400],
    ['/oauth2/token', FORM, 57_344, 400],
    ['/oauth2/backchannel', FORM, 57_344, 400],
    ['/oauth2/revoke', FORM, 57_344, 400],
  ])('a body at %s', (path, type, limit, status) => {
    test.each(['declared', 'chunked'])(`may be ${limit} bytes, %s`, async (framing) => {
      const post = async (size) => {
        const bytes = Buffer.from('{}'.padEnd(size));
        const body = framing === 'chunked' ? ReadableStream.from([bytes]) : bytes;
        const headers = { 'content-type': type, ...(path.startsWith('/api') && { authorization }) };
        const response = await fetch(urls.server + path, { method: 'POST', headers, body, duplex: 'half' });
        return `${response.status} ${await response.text()}`;
      };
      expect(await post(limit)).toMatch(/^40[01] (?!.*(larger|large|parse))/);
      expect(await post(limit + 1)).toMatch(new RegExp(`^${status} .*larger than ${limit} bytes`));
    });
  });

  test('headers may be 16 KiB', async () => {
    const get = (size) => send(`${urls.server}/ready`, { headers: { 'x-filler': 'a'.repeat(size) } });
    expect((await get(16_000)).status).toBe(200);
    expect(await get(16_384)).toMatchObject({ status: 431, body: { detail: expect.stringContaining('16384 bytes') } });
  });

  test('a prompt may be 16 KiB as it arrives', async () => {
    await expect(alice.propose({ prompt: 'a'.repeat(16_384) })).resolves.toHaveProperty('url');
    await expect(alice.propose({ prompt: 'a'.repeat(16_385) })).rejects.toMatchObject({
      error_description: 'the prompt is longer than 16384 bytes',
    });
  });
});

describe('rates', () => {
  test.each([
    ['sign-in', () => `${urls.asUserIdp}/oauth2/authorize`, 'GET'],
    ['registration', () => `${urls.server}/oauth2/register`, 'POST'],
    ['PAR', () => `${urls.server}/par`, 'POST'],
    ['CIBA', () => `${urls.server}/oauth2/backchannel`, 'POST'],
    ['tokens and delegation', () => `${urls.server}/oauth2/token`, 'POST'],
  ])('%s is limited for each address', async (_what, url, method) => {
    const call = (headers) => send(url(), { method, headers });
    const address = newAddress();
    const within = await Promise.all(times(RATE, () => call(address)));
    expect(within.map(({ status }) => status)).not.toContain(429);
    const past = await call(address);
    expect([past.status, past.body.detail]).toEqual([429, expect.stringContaining(`limit is ${RATE} in 600 s`)]);
    expect((await call(newAddress())).status).toBe(within[0].status);
  });

  test('compilation is limited whatever the address, and trials do not use up what changes may', async () => {
    const post = (path, json) => send(urls.server + path, { json, headers: { authorization, ...newAddress() } });
    const validate = () => post('/api/v1/policies/validate', { rego: '('.repeat(40) });
    expect((await Promise.all(times(RATE, validate))).map(({ status }) => status)).toEqual(times(RATE, () => 200));
    expect(await validate()).toMatchObject({ status: 429, body: { detail: expect.stringContaining('to compile') } });
    expect((await post('/api/v1/policies', { policyId: 'p', rego: 'package p\nallow := true' })).status).toBe(201);
  });
});

describe('callers that are not agents', () => {
  const ask = async (...headers) =>
    (await send(`${urls.shop}/auth`, { headers: Object.assign({}, ...headers) })).status;
  const key = (text) => ({ 'x-api-key': text });
  const dave = (password) => ({ authorization: basic('dave', password) });

  test.each([
    ['keys', key, key('key-1')],
    ['passwords', dave, dave('right')],
  ])('get 100 wrong %s a minute', async (_what, wrong, right) => {
    const address = newAddress();
    expect(new Set(await Promise.all(times(99, (n) => ask(address, wrong(`guess-${n}`)))))).toEqual(new Set([401]));
    // The second of two methods that read one header takes this key, so it is no guess.
    expect([await ask(address, right), await ask(address, key('key-2'))]).toEqual([200, 200]);
    expect(await ask(address, wrong('last'))).toBe(401);
    // Forward auth says 403 in place of 429 to a proxy that may be nginx.
    const { status, body } = await send(`${urls.shop}/auth`, { headers: { ...address, ...right } });
    expect([status, body.code, body.detail]).toEqual([403, 'rate_limited', expect.stringContaining('100 in 60 s')]);
    expect([await ask(address), await ask(newAddress(), right)]).toEqual([401, 200]);
  });

  test('cannot hide guesses behind a good credential', async () => {
    const address = newAddress();
    await Promise.all(times(100, (n) => ask(address, key(`guess-${n}`), dave('right'))));
    expect(await ask(address, key('key-1'))).toBe(403);
  });
});

test("a flood of proposals, from many workloads, does not hold up another person's", async () => {
  const bob = await new OutsideClient(urls, 'bob').signIn();
  const [client, ...flooders] = await Promise.all([bob.client(), ...times(6, () => alice.client())]);
  await bob.propose({ client });
  const ended = [];
  // Each is of its own shape, so OPA has to parse it before it is refused.
  const flood = times(FLOOD, (n) =>
    alice
      .propose({ client: flooders[n % 6], policy: `package p\nallow if input.a${n} + 1 == 2` })
      .catch(({ error_description }) => ended.push(/arithmetic/.test(error_description) ? 'alice' : error_description)),
  );
  await Promise.race(flood);
  await bob.propose({ client, policy: 'package p\nallow if input.a + 1 == 2' }).catch(() => ended.push('bob'));
  await Promise.all(flood);
  expect(ended.toSorted()).toEqual([...times(FLOOD, () => 'alice'), 'bob']);
  expect(ended.indexOf('bob')).toBeLessThan(FLOOD - 2 * availableParallelism());
});
