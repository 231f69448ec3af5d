import type { EntityManager } from 'typeorm';
import { MIGRATIONS_TABLE } from '#infrastructure/database/open-database';
import { Failure } from '../operator/failure.js';
import { quoted, sequencesIn, tablesIn } from './catalogue.js';
import type { Batch, Manifest } from './contents.js';
import { ownershipUnder } from './migrations.js';

const BATCH_CHARACTERS = 1_000_000;
const MAX_FETCH = 500;

export interface Snapshot extends Pick<Manifest, 'migrations' | 'tables' | 'sequences'> {
  readonly leftOut: readonly string[];
}

/** Must come first in its transaction, which from then on sees one moment and holds up no writer. */
export async function takeSnapshot(transaction: EntityManager): Promise<Snapshot> {
  await transaction.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
  const all = await tablesIn(transaction);
  if (!all.some(({ name }) => name === MIGRATIONS_TABLE)) {
    throw new Failure('no role has ever run on this database, so there is nothing to back up');
  }
  const applied = await transaction.query<{ name: string }[]>(`SELECT name FROM ${MIGRATIONS_TABLE} ORDER BY id`);
  const migrations = applied.map(({ name }) => name);
  const isOwn = ownershipUnder(migrations);
  const tables = all.filter(({ name }) => isOwn(name));
  // A migration that rewrote a table would hide its rows from this snapshot.
  await transaction.query(`LOCK ${tables.map(({ name }) => quoted(name)).join()} IN ACCESS SHARE MODE`);

  const sequences: Manifest['sequences'] = [];
  for (const { name, table } of await sequencesIn(transaction)) {
    if (!isOwn(table ?? name)) continue;
    const state = `SELECT $1::text AS name, last_value::text AS value, is_called AS "isCalled" FROM ${quoted(name)}`;
    sequences.push(...(await transaction.query<Manifest['sequences']>(state, [name])));
  }
  return {
    migrations,
    tables: tables.map(({ name, columns }) => ({ name, columns: columns.map((column) => column.name) })),
    sequences,
    leftOut: all.map(({ name }) => name).filter((name) => !isOwn(name)),
  };
}

export async function* batchesOf(transaction: EntityManager, tables: Manifest['tables']): AsyncGenerator<Batch> {
  for (const { name, columns } of tables) {
    const values = columns.map((column, n) => `${quoted(column)}::text AS c${n}`);
    await transaction.query(`DECLARE backup NO SCROLL CURSOR FOR SELECT ${values.join()} FROM ${quoted(name)}`);
    // A row may be a few bytes or a whole policy module, so each fetch is sized by the one before it.
    for (let count = 8; ;) {
      const found = await transaction.query<Record<string, string | null>[]>(`FETCH ${count} FROM backup`);
      const rows = found.map((row) => Object.values(row));
      for (const part of partsOf(rows)) yield { table: name, rows: part };
      if (rows.length < count) break;
      const characters = charactersIn(rows.flat()) + 1;
      count = Math.min(MAX_FETCH, 2 * count, Math.ceil((count * BATCH_CHARACTERS) / characters));
    }
    await transaction.query('CLOSE backup');
  }
}

function charactersIn(values: readonly (string | null)[]): number {
  return values.reduce((sum, value) => sum + (value?.length ?? 0), 0);
}

/** Large rows that follow small ones come in one large fetch, which may be more than a chunk of the file holds. */
function* partsOf(rows: Batch['rows']): Generator<Batch['rows']> {
  let [start, characters] = [0, 0];
  for (const [n, row] of rows.entries()) {
    characters += charactersIn(row);
    if (characters < 2 * BATCH_CHARACTERS && n < rows.length - 1) continue;
    yield rows.slice(start, n + 1);
    [start, characters] = [n + 1, 0];
  }
}
