import 'reflect-metadata';
import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { CompactEncrypt, compactVerify, decodeProtectedHeader, importJWK } from 'jose';
import { openDatabase } from '#infrastructure/database/open-database';
import { keyPlansOf } from '#infrastructure/keys/key-plan';
import { MasterKey } from '#infrastructure/keys/master-key';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { infrastructureStorage } from '#infrastructure/storage';
import { rotateKeys } from '../../dist/apps/cli/keys.js';
import { createDatabase } from '../support/database';
import { scratch } from '../support/oaa';
import { configOf, recordingLog } from './support';

const MASTER_KEY = 'a master key for the tests of key providers';
const url = await createDatabase();
const management = (settings) => ({ database: { url }, 'key-management': { 'master-key': MASTER_KEY, ...settings } });
const { infrastructures } = configOf(management({}));
const database = await openDatabase(infrastructures, [infrastructureStorage], recordingLog());
afterAll(() => database.close());
beforeEach(() => database.dataSource.query('DELETE FROM oaa_keys'));
afterEach(() => jest.restoreAllMocks());

const roleOf = (name, settings, change) => configOf(management(settings), change).roles.find((r) => r.name === name);
const start = (role, log = recordingLog()) =>
  RoleKeys.load(role, database.dataSource, MasterKey.load(infrastructures), log);
const kids = (keys) => keys.jwks.keys.map(({ kid }) => kid);
const inFolder = (path, keys = {}) => ({ providers: { local: { type: 'file', path } }, keys });
function later(seconds, now = Date.now()) {
  const then = now + seconds * 1000;
  jest.spyOn(Date, 'now').mockReturnValue(then);
  jest.spyOn(performance, 'now').mockReturnValue(then - performance.timeOrigin);
}
const verifies = async (keys, token) => {
  const [key] = await keys.own(decodeProtectedHeader(token));
  return Boolean(key && (await compactVerify(token, key)));
};

describe('definitions', () => {
  const plans = (keys, change) =>
    Object.fromEntries(
      configOf(management({ keys }), change)
        .roles.flatMap(keyPlansOf)
        .map((plan) => [`${plan.role} ${plan.use}`, `${plan.keyId ?? '-'} ${plan.algorithm ?? plan.defaultAlgorithm}`]),
    );

  test('are matched to roles by name, and a remote key makes no local one', () => {
    expect(
      plans({
        'dev-signing': { 'key-id': 'any', algorithm: 'PS256' },
        'wit-verification': { 'key-id': 'remote', algorithm: 'ES384', 'jwks-consumer': 'agent-idp' },
        'jwe-encryption': { 'key-id': 'remote', 'jwks-consumer': 'authorization-server' },
        'wit-signing': { 'key-id': 'wit' },
        'aoat-signing-key': { 'key-id': 'aoat', algorithm: 'RS256' },
        'jwe-decryption': { 'key-id': 'jwe', algorithm: 'RS256' },
        'id-token-signing': { 'key-id': 'id' },
        special: { 'key-id': 'special', role: 'as-user-idp' },
      }),
    ).toEqual({
      'agent-idp signing': 'wit ES256',
      'agent-user-idp signing': 'id RS256',
      'as-user-idp signing': 'special RS256',
      'authorization-server signing': 'aoat RS256',
      'authorization-server encryption': 'jwe RSA-OAEP-256',
      'resource-server signing': 'any PS256',
    });
  });

  test('prompt-encryption chooses the encryption key when no definition does', () => {
    const change = ({ capabilities }) => {
      const chosen = { 'encryption-key-id': 'prompts', 'encryption-algorithm': 'ECDH-ES' };
      capabilities['operation-authorization'] = { 'prompt-encryption': chosen };
    };
    expect(plans({}, change)['authorization-server encryption']).toBe('prompts ECDH-ES');
    const defined = { 'jwe-key': { 'key-id': 'jwe', algorithm: 'RSA-OAEP' } };
    expect(plans(defined, change)['authorization-server encryption']).toBe('jwe RSA-OAEP');
  });

  test.each([
    [{ keys: { one: { provider: 'vault' } } }, /keys\.one\.provider.*"vault" is not among the providers/],
    [{ keys: { 'wit-signing': { algorithm: 'ECDH-ES' } } }, /algorithm.*a key for signing takes/],
    [{ keys: { 'jwe-decryption': { algorithm: 'ES256' } } }, /algorithm.*a key for encryption takes/],
    [{ providers: { local: { type: 'in-memory', path: 'keys' } } }, /path.*only for the type file/],
  ])('%j is refused', (settings, message) => {
    expect(() => configOf(management(settings))).toThrow(message);
  });

  test('one that goes unused is warned of, and one that is shared gives each role its own key', async () => {
    const settings = { keys: { first: { 'key-id': 'shared' }, second: {}, third: { role: 'nobody' } } };
    const log = recordingLog();
    const [one, other] = [
      await start(roleOf('agent-idp', settings), log),
      await start(roleOf('resource-server', settings)),
    ];
    expect(log.warnings).toEqual([
      expect.stringMatching(/"third".*"nobody"/),
      expect.stringMatching(/"second".*"first"/),
    ]);
    expect([kids(one), kids(other)]).toEqual([['shared'], ['shared']]);
    expect(one.signingJwks[0].d).not.toBe(other.signingJwks[0].d);
  });
});

describe.each(['database', 'file'])('the %s provider', (type) => {
  let providers;
  beforeEach(() => (providers = { local: { type, ...(type === 'file' && { path: join(scratch(), 'keys') }) } }));

  test('replicas that start together agree, and rotate once at the maximum age', async () => {
    const role = roleOf('agent-idp', { providers, rotation: { 'max-age-seconds': 1000 } });
    const replicas = await Promise.all([1, 2, 3].map(() => start(role)));
    expect(new Set(replicas.map(({ signingJwks }) => signingJwks[0].d)).size).toBe(1);
    const [first] = kids(replicas[0]);
    later(1001);
    await Promise.all(replicas.map((replica) => replica.check()));
    jest.restoreAllMocks();
    const after = kids(await start(role));
    expect(after).toHaveLength(2);
    for (const replica of replicas) expect(kids(replica).sort()).toEqual([first, after[1]].sort());
  });

  test('a new algorithm and key-id are published first, and old tokens last their time', async () => {
    const role = (key, expiry) =>
      roleOf('agent-idp', { providers, keys: { 'wit-signing': key } }, ({ capabilities }) => {
        capabilities['workload-identity'] = { token: { 'max-expiry': expiry } };
      });
    await start(role({ 'key-id': 'one' }, 100));
    const token = await (await start(role({ 'key-id': 'one' }, 5000))).signJwt('JWT', {});
    const keys = await start(role({ 'key-id': 'two', algorithm: 'ES384' }, 100));
    const changes = [];
    keys.onChange(() => changes.push(kids(keys)));
    expect(kids(keys)).toEqual(['one', 'two']);

    const began = Date.now();
    const at = (seconds) => (later(seconds, began), keys.check());
    await at(299);
    expect(keys.signingJwks[0].kid).toBe('one');
    await at(311);
    expect(decodeProtectedHeader(await keys.signJwt('JWT', {}))).toMatchObject({ alg: 'ES384', kid: 'two' });
    await at(311 + 5000);
    expect(await verifies(keys, token)).toBe(true);
    await at(311 + 5000 + 305);
    expect(await verifies(keys, token)).toBe(false);
    expect(changes).toEqual([['two', 'one'], ['two']]);

    const retired =
      type === 'file'
        ? JSON.parse(readFileSync(join(providers.local.path, 'agent-idp.signing.1.json'), 'utf8'))
        : (await database.dataSource.query('SELECT public_jwk FROM oaa_keys WHERE sealed IS NULL'))[0].public_jwk;
    expect(retired.d).toBeUndefined();
    await compactVerify(token, await importJWK(retired));
  });

  test('after a rotation by command, the old encryption key decrypts until it is retired', async () => {
    const config = configOf(management({ providers, keys: { 'jwe-key': { 'key-id': 'jwe', algorithm: 'ECDH-ES' } } }));
    const keys = await start(config.roles.find(({ name }) => name === 'authorization-server'));
    const offered = () => keys.jwks.keys.find(({ use }) => use === 'enc');
    const encrypt = async () =>
      new CompactEncrypt(Buffer.from('hello'))
        .setProtectedHeader({ alg: 'ECDH-ES', enc: 'A256GCM' })
        .encrypt(await importJWK(offered()));
    const old = await encrypt();
    const printed = jest.spyOn(process.stdout, 'write').mockReturnValue(true);
    await rotateKeys(config, { role: 'authorization-server' });
    expect(printed.mock.calls.join('')).toContain('authorization-server: new encryption key jwe.2 (ECDH-ES)');
    const [records] = await database.dataSource.query('DELETE FROM oaa_audit_records RETURNING body');
    expect(records.map(({ body }) => JSON.parse(body))).toMatchObject(
      ['signing', 'encryption'].map((use) => ({ type: 'key.rotated', details: { by: 'command', use } })),
    );
    await keys.check();
    expect(offered().kid).toBe('jwe');
    later(311);
    await keys.check();
    expect(offered().kid).toBe('jwe.2');
    for (const jwe of [old, await encrypt()]) expect(Buffer.from(await keys.decrypt(jwe)).toString()).toBe('hello');
    // The demo's tokens last a day.
    later(86_400 + 1400);
    await keys.check();
    await expect(keys.decrypt(old)).rejects.toThrow(/none of this role's keys/);
  });
});

test('erasing a private key withdraws it at once', async () => {
  const keys = await start(roleOf('agent-idp', {}));
  const token = await keys.signJwt('JWT', {});
  await database.dataSource.query('UPDATE oaa_keys SET sealed = NULL');
  await keys.check();
  expect([await verifies(keys, token), await verifies(keys, await keys.signJwt('JWT', {}))]).toEqual([false, true]);
});

test('in-memory keys are stored nowhere', async () => {
  const role = roleOf('agent-idp', { providers: { local: { type: 'in-memory' } } });
  expect(kids(await start(role))).not.toEqual(kids(await start(role)));
  expect(await database.dataSource.query('SELECT 1 FROM oaa_keys')).toEqual([]);
});

test.each([
  ['in-memory keys', management({ providers: { local: { type: 'in-memory' } } }), {}, /in-memory.*max-age-seconds/],
  ['an unknown role', management({}), { role: 'nobody' }, /no enabled role is called "nobody"/],
  ['a role that never started', management({}), {}, /has no signing key in this database/],
  ['no master key', { database: { url } }, {}, /no master key is set/],
  ['no database', {}, {}, /holds no embedded database/],
])('rotation by command is refused for %s', async (_name, settings, options, message) => {
  await expect(rotateKeys(configOf(settings), options)).rejects.toThrow(message);
});

describe("an operator's own key", () => {
  const ec = (namedCurve = 'P-256') => generateKeyPairSync('ec', { namedCurve }).privateKey;
  const pem = (key) => key.export({ type: key.type === 'private' ? 'pkcs8' : 'spki', format: 'pem' });
  const jwk = (key) => key.export({ format: 'jwk' });
  function folderWith(name, content) {
    const folder = scratch();
    writeFileSync(join(folder, name), content, { mode: 0o600 });
    return folder;
  }

  test('is taken in once, and its replacement is a rotation', async () => {
    const [first, second] = [ec('P-384'), ec()];
    const folder = folderWith('agent-idp.signing.pem', pem(first));
    const role = roleOf('agent-idp', inFolder(folder));
    await start(role);
    expect((await start(role)).jwks.keys).toMatchObject([{ alg: 'ES384', x: jwk(first).x }]);
    writeFileSync(join(folder, 'agent-idp.signing.pem'), pem(second));
    expect((await start(role)).jwks.keys).toMatchObject([{ x: jwk(first).x }, { alg: 'ES256', x: jwk(second).x }]);
    expect(readdirSync(folder).map((name) => statSync(join(folder, name)).mode & 0o777)).toEqual([0o600, 0o600, 0o600]);
  });

  test('keeps its kid, and serves one role only', async () => {
    const settings = inFolder(folderWith('ours.jwk', JSON.stringify({ ...jwk(ec()), kid: 'mine' })), { ours: {} });
    expect(kids(await start(roleOf('agent-idp', settings)))).toEqual(['mine']);
    await expect(start(roleOf('resource-server', settings))).rejects.toThrow(/each role needs keys of its own/);
  });

  // prettier-ignore
  test.each([
    ['a public key', 'wit.pem', pem(createPublicKey(ec())), 'ES256', /must hold one private/],
    ['an empty file', 'wit.jwk', '', 'ES256', /must hold one private/],
    ['halves of two keys', 'wit.jwk', JSON.stringify({ ...jwk(ec()), d: jwk(ec()).d }), 'ES256', /must hold one private/],
    ['another curve', 'wit.pem', pem(ec()), 'ES512', /takes a P-521 key/],
    ['a short modulus', 'wit.pem', pem(generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey), 'RS384', /at least 3072 bits/],
    ['a damaged generation', 'agent-idp.signing.1.json', '{', 'ES256', /is damaged/],
  ])('is refused for %s', async (_name, file, content, algorithm, message) => {
    await expect(start(roleOf('agent-idp', inFolder(folderWith(file, content), { wit: { algorithm } })))).rejects.toThrow(message);
  });
});
