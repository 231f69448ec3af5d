import 'reflect-metadata';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { openDatabase } from '#infrastructure/database/open-database';
import { sqlMigration } from '#infrastructure/database/storage';
import { DatabaseKeyStore } from '#infrastructure/keys/database-key-store';
import { FileKeyStore } from '#infrastructure/keys/file-key-store';
import { MasterKey } from '#infrastructure/keys/master-key';
import { infrastructureStorage } from '#infrastructure/storage';
import { createDatabase, query } from '../support/database';
import { oaa, projectFile, scratch, scratchFile } from '../support/oaa';

const LATER = 'has format 2, which needs a newer release';

function folderWith(path, content) {
  const folder = scratch();
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), content, { mode: 0o600 });
  return folder;
}

const open = (url, ...more) =>
  openDatabase({ database: { url } }, [infrastructureStorage, { entities: [], migrations: more }], console);

describe('what a newer release wrote is refused, with the reason', () => {
  test("a database, though an app's own migration is no bar", async () => {
    const url = await createDatabase();
    const [ours, apps] = ['oaa_audit', 'shop_orders'].map((owner) => sqlMigration(`${owner}_1897724800000`, 'SELECT'));
    await (await open(url, apps)).close();
    await (await open(url, ours)).close();
    await expect(open(url)).rejects.toThrow(
      'a newer release has migrated it (oaa_audit_1897724800000); run that release',
    );
  });

  test('an embedded database', async () => {
    const dataDir = folderWith('database/PG_VERSION', '99\n');
    await expect(openDatabase({ database: {}, dataDir }, [], console)).rejects.toThrow(
      'it has the format of PostgreSQL 99',
    );
  });

  test('a sealed key', async () => {
    const url = await createDatabase();
    const { dataSource, close } = await open(url);
    await query(url, "INSERT INTO oaa_keys VALUES ('a', 'signing', 1, '\\x02', '{}', NULL, now(), now(), 1)");
    const masterKey = MasterKey.load({ keyManagement: {}, dataDir: scratch() });
    const store = new DatabaseKeyStore({ role: 'a', use: 'signing' }, dataSource, masterKey);
    await expect(store.read().finally(close)).rejects.toThrow(`a key of the role "a" ${LATER}`);
  });

  test('a key file', async () => {
    const folder = folderWith('a.signing.1.json', '{"oaa":{"format":2}}');
    await expect(new FileKeyStore({ folder, role: 'a', use: 'signing' }).read()).rejects.toThrow(LATER);
  });

  const verify = (text) => oaa(['audit', 'verify', scratchFile('file', text), '--unsigned']);
  test.each([
    ['an audit file', () => verify('{"format":2}\n{}\n')],
    ['a receipt', () => verify('{"format":2,"receipt":{}}')],
    [
      'a saved sign-in',
      () => oaa(['status'], { XDG_CONFIG_HOME: folderWith('open-agent-auth/tokens.json', '{"format":2}') }),
    ],
  ])('%s', async (_name, run) => {
    const command = run();
    expect([await command.exited, command.stderr]).toEqual([1, expect.stringContaining(LATER)]);
  });
});

test("PGlite is pinned, since an install goes by package.json alone and another version may not open a user's data", () => {
  const { dependencies } = JSON.parse(readFileSync(projectFile('package.json'), 'utf8'));
  for (const name of ['@electric-sql/pglite', '@electric-sql/pglite-socket'])
    expect(dependencies[name]).toMatch(/^[\d.]+$/);
});
