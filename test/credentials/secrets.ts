import { hashSync } from '@node-rs/argon2';
import { ApiKeyMethod } from '#capabilities/callers/credentials/api-key-method';
import { BasicMethod } from '#capabilities/callers/credentials/basic-method';
import { Guesses } from '#capabilities/callers/routes/guesses';
import { Recognition } from '#capabilities/callers/routes/recognition';
import { apiKeyCallers, basicCallers } from '#config/schema/capabilities/caller-credentials';
import { Problem } from '#protocol/problem';
import { verdict } from './support';

export const basic = (text, encoding = 'utf8') => `Basic ${Buffer.from(text, encoding).toString('base64')}`;

describe('API keys', () => {
  const method = new ApiKeyMethod(
    apiKeyCallers.parse({ header: 'X-Key', keys: ['old:billing', 'new= : billing', 'k:b'] }),
  );

  test.each([
    [{ 'x-key': 'old' }, 'billing'],
    [{ 'x-key': 'new=' }, 'billing'],
    [{ 'x-key': 'k' }, 'b'],
    [{ 'x-api-key': 'old' }, 'not mine'],
    [{ 'x-key': '' }, 'not mine'],
    ...['ol', 'OLD', 'old:billing', 'billing', '__proto__'].map((key) => [
      { 'x-key': key },
      '401 the API key is not known',
    ]),
    [{ 'x-key': ['old', 'k'] }, '401 send the header X-Key once'],
  ])('%j: %s', async (headers, expected) => expect(await verdict(method, headers)).toBe(expected));
});

describe('Basic', () => {
  const hash = hashSync('sésame', { memoryCost: 64, timeCost: 1 });
  const users = [
    { username: 'zoë', password: 'pä:ss' },
    { username: 'hashed', password: hash },
  ];
  const method = new BasicMethod(basicCallers.parse({ users }));
  const [wrong, malformed] = ['401 the user name or the password is wrong', '401 Basic credentials must be'];

  test.each([
    ['a plain password', basic('zoë:pä:ss'), 'zoë'],
    ['decomposed letters', basic('zoë:pä:ss'.normalize('NFD')).replace('Basic', 'basic'), 'zoë'],
    ['a hashed password', basic('hashed:sésame'), 'hashed'],
    ['the same again', basic('hashed:sésame'), 'hashed'],
    ['a wrong one after that', basic('hashed:sesame'), wrong],
    ['the hash as the password', basic(`hashed:${hash}`), wrong],
    ["the decoy's password for a plain user", basic('zoë:sésame'), wrong],
    ["the decoy's password for nobody", basic('nobody:sésame'), wrong],
    ['an empty password', basic('zoë:'), wrong],
    ['Latin-1', basic('zoë:pä:ss', 'latin1'), malformed],
    ['no colon', basic('zoë'), malformed],
    ['more than base64', `${basic('zoë:pä:ss')}!`, malformed],
    ['another scheme', 'Bearer abc', 'not mine'],
  ])('%s', async (_name, authorization, expected) => {
    expect((await verdict(method, { authorization })).slice(0, expected.length)).toBe(expected);
  });
});

test.each([
  ['a wrong secret counts as a guess', 401, 429],
  ['one that could not be checked does not', 503, 503],
])('%s', async (_name, status, inTheEnd) => {
  const role = { name: 'gateway', security: { rateLimit: { enabled: true }, trustedProxies: [] } };
  const method = {
    kind: 'basic',
    secretIn: () => 'authorization',
    identify: () => Promise.reject(new Problem(status, 'no', 'no')),
  };
  const recognition = new Recognition(new Map([['basic', method]]), {}, new Guesses(role), role);
  const question = { request: { headers: {}, socket: { remoteAddress: '127.0.0.1' } }, rule: { callers: ['basic'] } };
  const statuses = [];
  for (let n = 0; n < 101; n++)
    statuses.push((await recognition.identify(question, new Map()).catch((error) => error)).status);
  expect(statuses.slice(-2)).toEqual([status, inTheEnd]);
});
