import 'reflect-metadata';
import type { EntityManager } from 'typeorm';
import { type Config, loadConfig } from '#config/load';
import { packageFile } from '#config/package-files';
import { StartupError } from '#config/startup-error';
import { openDatabase } from '#infrastructure/database/open-database';
import type { Storage } from '#infrastructure/database/storage';
import { createLog } from '#infrastructure/monitoring/log';
import { type ConfigOptions, loadOptionsOf } from '../config-options.js';
import { Failure } from '../operator/failure.js';
import type { StorageOptions } from '../running.js';

export interface DeploymentOptions extends StorageOptions, ConfigOptions {
  readonly config?: string;
}

export type Deployment = Pick<Config, 'infrastructures' | 'monitoring'>;

/** Text forms that any server reads back the same, and no limits that were meant for requests. */
const SESSION = `SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = postgres; SET LOCAL TimeZone = 'UTC';
  SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET LOCAL row_security = off;
  SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0`;

export function deploymentOf(options: DeploymentOptions): Deployment {
  const file = options.config ?? packageFile('config', 'demo.yml');
  const { infrastructures: given, monitoring } = loadConfig(file, process.env, loadOptionsOf(options));
  const database = { ...given.database, url: options.databaseUrl ?? given.database.url };
  return { infrastructures: { ...given, dataDir: options.dataDir ?? given.dataDir, database }, monitoring };
}

/** Runs `work` in one transaction. Nothing is migrated unless it asks, and then only by `migrations`. */
export async function inTransaction<T>(
  { infrastructures, monitoring }: Deployment,
  migrations: Storage['migrations'],
  work: (transaction: EntityManager) => Promise<T>,
): Promise<T> {
  const storage = [{ entities: [], migrations }];
  const database = await openDatabase(infrastructures, storage, createLog(monitoring), 'backup').catch(
    (error: unknown) => {
      if (!(error instanceof StartupError) || !error.message.startsWith('another process')) throw error;
      throw new Failure(`${error.message}; it takes one at a time, so stop the server first`);
    },
  );
  try {
    return await database.dataSource.transaction(async (transaction) => {
      await transaction.query(SESSION);
      return work(transaction);
    });
  } catch (error) {
    if (error instanceof Failure || error instanceof StartupError) throw error;
    // The error itself carries the query's parameters, which are rows.
    throw new Failure(`the database failed: ${(error as Error).message}`);
  } finally {
    await database.close();
  }
}
