// What a lost connection leaves behind, at moments that a random load would seldom hit.
import { DataSource } from 'typeorm';
import { AuditLog } from '#capabilities/audit/audit-log';
import { DatabaseStore } from '#capabilities/workload-identity/verifying/database-store';
import { infrastructuresSchema } from '#config/schema/infrastructures';
import { boundedConnections } from '#infrastructure/database/bounded-connections';
import { openDatabase } from '#infrastructure/database/open-database';
import { isDatabaseOutage } from '#infrastructure/database/outage';
import { PLATFORM_STORAGE } from '#roles/storage';
import { createDatabase, query } from '../support/database';
import { eventually } from '../support/oaa';
import { link } from './link';

const url = await createDatabase();
await query(url, 'CREATE TABLE notes (id int PRIMARY KEY)');
const notes = async () => (await query(url, 'DELETE FROM notes RETURNING id')).map(({ id }) => id);

let wire, database;
beforeEach(async () => {
  wire = await link(0, Number(new URL(url).port));
  const through = Object.assign(new URL(url), { port: wire.port }).href;
  const options = { url: through, poolSize: 1, installExtensions: false, extra: boundedConnections(1500, 2000) };
  database = await new DataSource({ type: 'postgres', ...options }).initialize();
});
afterEach(async () => {
  await database.destroy();
  wire.close();
});

/** Fails a transaction after its first statement. */
const interrupted = (fault) =>
  database
    .transaction(async (transaction) => {
      await transaction.query('INSERT INTO notes VALUES (1)');
      await fault(transaction);
      await transaction.query('SELECT 1');
    })
    .catch((error) => error);

test('a connection that has gone silent is replaced, and its locks are freed', async () => {
  expect(isDatabaseOutage(await interrupted(() => wire.silence()))).toBe(true);
  wire.mend();
  await eventually(() => database.query('INSERT INTO notes VALUES (1)').catch(() => false));
  expect(await notes()).toEqual([1]);
});

test('a transaction that timed out does not take in the next statement', async () => {
  expect(isDatabaseOutage(await interrupted(() => wire.delay(1700)))).toBe(true);
  wire.mend();
  await database.query('INSERT INTO notes VALUES (2)');
  expect(await notes()).toEqual([2]);
});

test('a connection that is lost between two statements is an outage', async () => {
  const error = await interrupted((transaction) => {
    wire.refuse();
    return eventually(() => transaction.queryRunner.isReleased);
  });
  expect(isDatabaseOutage(error)).toBe(true);
});

test('a connection that can only read is an outage, and is replaced', async () => {
  await database.query('SET default_transaction_read_only = on');
  expect(isDatabaseOutage(await interrupted(() => {}))).toBe(true);
  await database.query('INSERT INTO notes VALUES (2)');
  expect(await notes()).toEqual([2]);
});

test('a mistake in a statement is no outage', async () => {
  expect(isDatabaseOutage(await interrupted((transaction) => transaction.query('SELECT nothing')))).toBe(false);
});

test('calls behind a stalled write get 503, and what it then debits is given back', async () => {
  const { dataSource, close } = await openDatabase(
    infrastructuresSchema.parse({ database: { url } }),
    PLATFORM_STORAGE,
    console,
  );
  const role = { name: 'shop', issuer: 'https://shop', type: 'resource-server' };
  const store = new DatabaseStore(role.name, dataSource, new AuditLog(role, dataSource, {}));
  const debit = { grantId: 'once', limits: { max_uses: 1 }, rules: [], until: new Date(Date.now() + 60_000) };
  const call = () => store.commit({ debits: [debit], event: {} });
  const types = async () => (await query(url, 'SELECT type FROM oaa_audit_records')).map(({ type }) => type).sort();

  await dataSource.transaction(async (transaction) => {
    await transaction.query('LOCK TABLE oaa_grant_usage');
    const first = call();
    await new Promise(setImmediate);
    expect(await Promise.allSettled([first, call()])).toMatchObject(Array(2).fill({ reason: { status: 503 } }));
  });
  await eventually(async () => (await types()).length === 2);
  expect(await types()).toEqual(['call.allowed', 'call.refunded']);
  expect((await call()).refusal).toBeUndefined();
  expect(await dataSource.query('SHOW idle_in_transaction_session_timeout')).toEqual([
    { idle_in_transaction_session_timeout: '15s' },
  ]);
  await close();
});
