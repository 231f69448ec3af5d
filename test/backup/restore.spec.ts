import 'reflect-metadata';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { openDatabase } from '#infrastructure/database/open-database';
import { sqlMigration } from '#infrastructure/database/storage';
import { MasterKey } from '#infrastructure/keys/master-key';
import { PLATFORM_STORAGE } from '#roles/storage';
import { readBackup, writeBackup } from '../../dist/apps/cli/backup/backup-file.js';
import { create } from '../../dist/apps/cli/backup/create.js';
import { deploymentOf, inTransaction } from '../../dist/apps/cli/backup/deployment.js';
import { load } from '../../dist/apps/cli/backup/loading.js';
import { restore } from '../../dist/apps/cli/backup/restore.js';
import { batchesOf, takeSnapshot } from '../../dist/apps/cli/backup/snapshot.js';
import { createDatabase, query } from '../support/database';
import { scratch, scratchFile } from '../support/oaa';

const PASSPHRASE = 'a passphrase of some length';
const KEYS = '--open-agent-auth.infrastructures.key-management';
const FILE_KEYS = `${KEYS}.providers.local.type=file`;
const masterKey = (letter) => `${KEYS}.master-key=${letter.repeat(32)}`;

const passphraseFile = scratchFile('passphrase', PASSPHRASE);
const place = async (...settings) => ({
  databaseUrl: await createDatabase(),
  dataDir: scratch(),
  settings,
  passphraseFile,
});
const tablesOf = ({ databaseUrl }) => query(databaseUrl, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
const start = async (options, storage) =>
  (await openDatabase(deploymentOf(options).infrastructures, storage, console)).close();

let warnings;
beforeAll(() => {
  jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  warnings = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
});
afterAll(() => jest.restoreAllMocks());

/** A deployment of a release that had only the first migration, and its backup. */
async function backedUp(...settings) {
  const source = await place(...settings);
  await start(source, [{ entities: [], migrations: PLATFORM_STORAGE[0].migrations.slice(0, 1) }]);
  const sealed = MasterKey.load(deploymentOf(source).infrastructures).seal({}, 'key a signing 1');
  await query(
    source.databaseUrl,
    "INSERT INTO oaa_keys (role, purpose, generation, sealed, public_jwk, created_at, activates_at, keep_seconds) VALUES ('a', 'signing', 1, $1, '{}', now(), now(), 1)",
    [sealed],
  );
  await query(
    source.databaseUrl,
    'CREATE TABLE shop_invoices (id serial); CREATE TABLE oaa_copy (id serial); INSERT INTO oaa_copy DEFAULT VALUES',
  );
  mkdirSync(join(source.dataDir, 'keys'));
  writeFileSync(join(source.dataDir, 'keys', 'b.signing.1.json'), '{"kid":"b"}\n');
  const file = join(scratch(), 'backup');
  await create(file, source);
  return { ...source, file };
}

let kept, configured, empty;
beforeAll(
  async () => ([kept, configured, empty] = [await backedUp(FILE_KEYS), await backedUp(masterKey('a')), await place()]),
);

test("an older release's backup comes back with its key files, and the next start migrates it", async () => {
  expect(warnings).toHaveBeenCalledWith(expect.stringContaining('are left out: shop_invoices'));
  const target = await place(FILE_KEYS);
  await restore(kept.file, target);
  expect(warnings).toHaveBeenCalledWith(expect.stringContaining('are left out: oaa_copy'));
  for (const name of ['master.key', 'keys/b.signing.1.json']) {
    expect(readFileSync(join(target.dataDir, name))).toEqual(readFileSync(join(kept.dataDir, name)));
    expect(statSync(join(target.dataDir, name)).mode & 0o777).toBe(0o600);
  }
  expect(await tablesOf(target)).not.toContainEqual({ tablename: 'oaa_grants' });
  await start(target, PLATFORM_STORAGE);
  expect(await tablesOf(target)).toContainEqual({ tablename: 'oaa_grants' });
  const keys = 'SELECT sealed, created_at::text FROM oaa_keys';
  expect(await query(target.databaseUrl, keys)).toEqual(await query(kept.databaseUrl, keys));
  await expect(restore(kept.file, target)).rejects.toThrow('the database is not empty');
});

test('a configured master key is not in the backup, and is asked for again', async () => {
  expect(JSON.stringify(await readBackup(configured.file, PASSPHRASE))).not.toContain('a'.repeat(32));
  const target = await place(masterKey('a'));
  await restore(configured.file, target);
  expect(readdirSync(target.dataDir)).toEqual([]);
});

async function rewritten(changes, batches = []) {
  const file = join(scratch(), 'backup');
  await writeBackup(file, PASSPHRASE, { ...(await readBackup(kept.file, PASSPHRASE)).manifest, ...changes }, batches);
  return file;
}

test.each([
  ['no master key', () => configured.file, [], 'does not hold its master key'],
  ['another master key', () => kept.file, [FILE_KEYS, masterKey('b')], 'is not the master key of this backup'],
  ['no place for key files', () => kept.file, [], 'keys of the file provider "local"'],
  ['a newer release', () => rewritten({ migrations: ['Later1897724800000'] }), [FILE_KEYS], 'from a newer release'],
  [
    'a row that the database refuses',
    () => rewritten({}, [{ table: 'oaa_sealed_records', rows: [['a', 'b', '\\x00', null]] }]),
    [FILE_KEYS],
    'the database failed: null value',
  ],
])('a restore with %s leaves nothing behind', async (_name, file, settings, message) => {
  await expect(restore(await file(), { ...empty, settings })).rejects.toThrow(message);
  expect([await tablesOf(empty), readdirSync(empty.dataDir)]).toEqual([[], []]);
});

test.each([
  ['a short passphrase', () => ({ passphraseFile: scratchFile('passphrase', 'short') }), 'at least 12 characters'],
  ['no master key', () => ({ dataDir: scratch() }), 'holds none'],
  ['another master key', () => ({ settings: [masterKey('b')] }), 'sealed under another master key'],
  ['an unused database', () => ({ databaseUrl: empty.databaseUrl }), 'nothing to back up'],
  ['no database', () => ({ databaseUrl: undefined }), 'holds no embedded database'],
])('no backup is made with %s', async (_name, changes, message) => {
  const file = join(scratch(), 'backup');
  await expect(create(file, { ...kept, ...changes() })).rejects.toThrow(message);
  expect(existsSync(file)).toBe(false);
});

test('a backup replaces no file', () => expect(create(kept.file, kept)).rejects.toThrow('exists already'));

test('any table comes back exactly, as it was at one moment', async () => {
  const migrations = [
    sqlMigration(
      'Awkward1797724800000',
      String.raw`CREATE TABLE oaa_a (
         id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, b int, twice bigint GENERATED ALWAYS AS (id * 2) STORED,
         doc json, bytes bytea, "order" text, list text[], at timestamptz, amount numeric, ratio float8);
       CREATE TABLE oaa_b (id serial PRIMARY KEY, a bigint REFERENCES oaa_a);
       ALTER TABLE oaa_a ADD FOREIGN KEY (b) REFERENCES oaa_b;
       INSERT INTO oaa_b DEFAULT VALUES;
       CREATE FUNCTION mark() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.amount = NEW.amount + 1; RETURN NEW; END';
       CREATE TRIGGER mark BEFORE INSERT ON oaa_a FOR EACH ROW EXECUTE FUNCTION mark()`,
    ),
  ];
  const [source, target] = [await place(), await place()];
  await start(source, [{ entities: [], migrations }]);
  await query(
    source.databaseUrl,
    `INSERT INTO oaa_a (b, doc, bytes, "order", list, at, amount, ratio)
     SELECT 1, $1, $2, (ARRAY['', 'NULL', NULL, $3])[n % 4 + 1], ARRAY[$3, NULL], '2026-02-03 04:05:06.789012+09', 1.10, 0.1::float8 * n
     FROM generate_series(1, 1200) AS n`,
    [String.raw`{ "b":1.0,  "a":"\u0000\ud800", "b":2 }`, Buffer.of(0, 92, 255), '"\\{,}\r\n😀'],
  );
  await query(source.databaseUrl, 'UPDATE oaa_b SET a = 7');
  await query(source.databaseUrl, `ALTER DATABASE ${source.databaseUrl.split('/').pop()} SET DateStyle = 'SQL, DMY'`);
  const ALL = `SELECT set_config('DateStyle', 'ISO, YMD', false), (SELECT array_agg(a::text ORDER BY id) FROM oaa_a AS a) AS a,
    (SELECT array_agg(b::text) FROM oaa_b AS b) AS b, (SELECT array_agg(m::text) FROM oaa_migrations AS m) AS migrations`;
  const before = await query(source.databaseUrl, ALL);

  await inTransaction(deploymentOf(source), [], async (from) => {
    const snapshot = await takeSnapshot(from);
    await query(source.databaseUrl, 'INSERT INTO oaa_b (a) VALUES (1)');
    await inTransaction(deploymentOf(target), migrations, (to) =>
      load(to, snapshot, async (insert) => {
        for await (const batch of batchesOf(from, snapshot.tables)) await insert(batch);
      }),
    );
  });
  expect(await query(target.databaseUrl, ALL)).toEqual(before);
  const insert = (b) =>
    query(target.databaseUrl, 'INSERT INTO oaa_a (b, amount) VALUES ($1, 1) RETURNING id, amount', [b]);
  expect(await insert(1)).toEqual([{ id: '1201', amount: '2' }]);
  await expect(insert(9)).rejects.toThrow('violates foreign key');
});
