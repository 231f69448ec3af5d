import type { PoolClient } from 'pg';
import type { DataSource } from 'typeorm';
import { hash } from '#protocol/hash';

/** The statement is unknown, or is known already: a pooler is passing the connection from one session to another. */
const NOT_OUR_SESSION = ['26000', '42P05'];

const names = new Map<string, string>();
const pooled = new WeakSet<DataSource>();

/**
 * Runs a statement, outside any transaction, that is too frequent to be planned each time. Its plan may be kept while
 * tables grow, so it must be one that cannot choose to scan a large one.
 */
export async function queryPrepared(database: DataSource, text: string, values: unknown[]): Promise<unknown[]> {
  if (pooled.has(database)) return database.query(text, values);
  const name = names.get(text) ?? `oaa_${hash(text).slice(0, 16)}`;
  names.set(text, name);
  const runner = database.createQueryRunner();
  try {
    const client = (await runner.connect()) as PoolClient;
    return (await client.query<object>({ name, text, values })).rows;
  } catch (error) {
    if (!NOT_OUR_SESSION.includes((error as { code?: string }).code ?? '')) throw error;
    pooled.add(database);
    return (await runner.query(text, values)) as unknown[];
  } finally {
    await runner.release();
  }
}
