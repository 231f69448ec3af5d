import type { EntityManager } from 'typeorm';

export interface Table {
  readonly name: string;
  /** Without those that the database computes. */
  readonly columns: readonly { readonly name: string; readonly type: string }[];
}

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

const IN_SCHEMA = 'relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())';

export function tablesIn(transaction: EntityManager): Promise<Table[]> {
  return transaction.query(
    `SELECT relname AS name, (
       SELECT coalesce(json_agg(json_build_object('name', attname, 'type', format_type(atttypid, atttypmod)) ORDER BY attnum), '[]')
       FROM pg_attribute WHERE attrelid = pg_class.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '') AS columns
     FROM pg_class WHERE ${IN_SCHEMA} AND relkind IN ('r', 'p') AND NOT relispartition ORDER BY relname`,
  );
}

/** `table` is the one whose identity or serial column it feeds. */
export function sequencesIn(transaction: EntityManager): Promise<{ name: string; table: string | null }[]> {
  return transaction.query(
    `SELECT relname AS name, (
       SELECT owner.relname FROM pg_depend JOIN pg_class AS owner ON owner.oid = refobjid
       WHERE classid = 'pg_class'::regclass AND objid = sequence.oid AND deptype IN ('a', 'i')) AS table
     FROM pg_class AS sequence WHERE ${IN_SCHEMA} AND relkind = 'S' ORDER BY relname`,
  );
}

export function foreignKeysIn(transaction: EntityManager): Promise<Record<'table' | 'name' | 'definition', string>[]> {
  return transaction.query(
    `SELECT relname AS table, conname AS name, pg_get_constraintdef(pg_constraint.oid) AS definition
     FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid WHERE ${IN_SCHEMA} AND contype = 'f' AND conparentid = 0`,
  );
}
