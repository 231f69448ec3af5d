import type { EntityManager } from 'typeorm';
import { lockSchema, migrate } from '#infrastructure/database/open-database';
import { EXIT, Failure } from '../operator/failure.js';
import { cell } from '../operator/output.js';
import { foreignKeysIn, quoted, type Table, tablesIn } from './catalogue.js';
import type { Batch, Manifest } from './contents.js';

/**
 * Makes the tables as they were at the backup, and lets `fill` put the rows in.
 *
 * @returns the tables that no migration makes, such as someone's `oaa_grants_copy`, which must not bar a restore
 */
export async function load(
  transaction: EntityManager,
  manifest: Manifest,
  fill: (insert: (batch: Batch) => Promise<void>) => Promise<void>,
): Promise<string[]> {
  const run = async (statements: readonly string[]): Promise<void> => {
    for (const statement of statements) await transaction.query(statement);
  };
  await lockSchema(transaction);
  const [present] = await tablesIn(transaction);
  if (present) {
    throw new Failure(
      `the database is not empty (it has the table ${cell(present.name)}); restore into a new one, before any server starts on it`,
      EXIT.conflict,
    );
  }
  await migrate(transaction);
  const inserts = new Map<string, string>();
  for (const table of await tablesIn(transaction)) {
    const saved = manifest.tables.find(({ name }) => name === table.name);
    if (!saved) throw new Failure(`the backup lacks the table ${table.name}, which its migrations make`);
    inserts.set(table.name, insertInto(table, saved.columns));
  }
  const names = [...inserts.keys()].map(quoted);

  // With no foreign keys, rows can come in any order, even where they refer to each other. Adding one back checks it.
  const foreignKeys = await foreignKeysIn(transaction);
  await run([
    'SET CONSTRAINTS ALL IMMEDIATE',
    ...foreignKeys.map(({ table, name }) => `ALTER TABLE ${quoted(table)} DROP CONSTRAINT ${quoted(name)}`),
    ...names.map((name) => `ALTER TABLE ${name} DISABLE TRIGGER USER`),
    // Whatever the migrations have put in is in the backup too.
    `TRUNCATE ${names.join()}`,
  ]);
  await fill(async ({ table, rows }) => {
    const columns = rows[0]?.map((_, n) => rows.map((row) => row[n]));
    const insert = inserts.get(table);
    if (insert) await transaction.query(insert, columns);
  });
  await run([
    ...names.map((name) => `ALTER TABLE ${name} ENABLE TRIGGER USER`),
    ...foreignKeys.map(
      (key) => `ALTER TABLE ${quoted(key.table)} ADD CONSTRAINT ${quoted(key.name)} ${key.definition}`,
    ),
    `ANALYZE ${names.join()}`,
  ]);
  for (const { name, value, isCalled } of manifest.sequences) {
    await transaction.query('SELECT setval(to_regclass($1), $2, $3)', [quoted(name), value, isCalled]);
  }
  return manifest.tables.map(({ name }) => name).filter((name) => !inserts.has(name));
}

/** Takes an array of text for each column. Types come from the database, never from the file. */
function insertInto({ name, columns: made }: Table, columns: readonly string[]): string {
  const values = columns.map((column, n) => {
    const type = made.find((each) => each.name === column)?.type;
    if (type !== undefined) return `c${n}::${type}`;
    throw new Failure(`the backup has ${cell(name)}.${cell(column)}, which none of its migrations makes`);
  });
  return `INSERT INTO ${quoted(name)} (${columns.map(quoted).join()}) OVERRIDING SYSTEM VALUE SELECT ${values.join()}
    FROM unnest(${columns.map((_, n) => `$${n + 1}::text[]`).join()}) AS batch (${columns.map((_, n) => `c${n}`).join()})`;
}
