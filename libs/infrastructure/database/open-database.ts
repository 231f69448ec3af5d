import { DataSource, type EntityManager, type Migration, MigrationExecutor, type MigrationInterface } from 'typeorm';
import type { Infrastructures } from '#config/schema/infrastructures';
import { StartupError } from '#config/startup-error';
import type { Log } from '../monitoring/log.js';
import { boundedConnections } from './bounded-connections.js';
import { startEmbeddedDatabase } from './embedded-database.js';
import type { Storage } from './storage.js';

/** Any number will do, as long as every replica uses the same. */
const MIGRATION_LOCK = 0x6f6161;

export const MIGRATIONS_TABLE = 'oaa_migrations';

export interface OpenDatabase {
  readonly dataSource: DataSource;
  close(): Promise<void>;
}

/**
 * Connects to PostgreSQL, or with no URL starts the embedded one, and brings the tables up to date.
 *
 * @param use for `backup`, the tables are left as they are, and a query may take as long as it needs
 */
export async function openDatabase(
  { database: { url, poolSize }, dataDir }: Infrastructures,
  storage: readonly Storage[],
  log: Log,
  use: 'service' | 'backup' = 'service',
): Promise<OpenDatabase> {
  const where = url === undefined ? `in ${dataDir}` : `at ${addressOf(url)}`;
  const embedded = url === undefined ? await startEmbeddedDatabase(dataDir) : undefined;
  const dataSource = new DataSource({
    type: 'postgres',
    // The embedded database is a single connection: a query outside an open transaction waits for that to end.
    ...(embedded
      ? { ...embedded.connection, poolSize: 1, extra: { idleTimeoutMillis: 0 }, connectTimeoutMS: 30_000 }
      : { url, poolSize, connectTimeoutMS: 5000, extra: use === 'service' ? boundedConnections() : {} }),
    entities: storage.flatMap(({ entities }) => entities),
    migrations: storage.flatMap(({ migrations }) => migrations),
    migrationsTableName: MIGRATIONS_TABLE,
    installExtensions: false,
    poolErrorHandler: (err: unknown) => log.warn({ err }, 'a database connection was lost'),
  });
  const close = async (): Promise<void> => {
    if (dataSource.isInitialized) await dataSource.destroy();
    await embedded?.stop();
  };
  try {
    await dataSource.initialize();
    if (use === 'service') await dataSource.transaction(migrate);
    return { dataSource, close };
  } catch (error) {
    await close();
    const { message, code } = error as NodeJS.ErrnoException;
    throw new StartupError(`cannot use the database ${where}: ${message || String(code)}`);
  }
}

/** Held until the transaction ends, so that replicas which start together migrate once. */
export async function lockSchema(transaction: EntityManager): Promise<void> {
  await transaction.query('SELECT pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
}

export async function migrate(transaction: EntityManager): Promise<void> {
  await lockSchema(transaction);
  const executor = new MigrationExecutor(transaction.dataSource, transaction.queryRunner);
  refuseLater(await executor.getExecutedMigrations(), transaction.dataSource.migrations);
  await executor.executePendingMigrations();
}

/**
 * A later release may have added a check that this one would skip. A name's first word tells whose migration it is, so
 * those of an app that does not run in this process are passed over.
 */
function refuseLater(applied: readonly Migration[], migrations: readonly MigrationInterface[]): void {
  const ownerOf = (name = ''): string | undefined => name.split('_')[0];
  const known = migrations.map(({ name }) => name);
  const later = applied.find(({ name }) => known.map(ownerOf).includes(ownerOf(name)) && !known.includes(name));
  if (!later) return;
  throw new Error(
    `a newer release has migrated it (${later.name}); run that release, or restore a backup into a new database`,
  );
}

/** The URL without its password. */
function addressOf(url: string): string {
  const parsed = URL.parse(url);
  if (!parsed || !/^postgres(ql)?:$/.test(parsed.protocol)) {
    throw new StartupError('the database URL must look like postgres://user:password@host:5432/name');
  }
  return parsed.host + parsed.pathname;
}
