import type { DataSource } from 'typeorm';
import type { Config } from '#config/load';
import { PolicyCompiler } from '#policy/compiler';
import { openDatabase } from './database/open-database.js';
import { startSweeping } from './database/expired-rows.js';
import type { Storage } from './database/storage.js';
import { MasterKey } from './keys/master-key.js';
import { Lifecycle } from './lifecycle.js';
import { createLog, type Log } from './monitoring/log.js';
import { guardProduction } from './production-guard.js';

/** What the roles of one process have in common. */
export interface Shared {
  readonly dataSource: DataSource;
  readonly masterKey: MasterKey;
  readonly log: Log;
  readonly lifecycle: Lifecycle;
  /** Present when one of the roles is an authorization server. */
  readonly compiler?: PolicyCompiler;
  close(): Promise<void>;
}

export async function openShared(config: Config, storage: readonly Storage[]): Promise<Shared> {
  guardProduction(config.roles);
  const log = createLog(config.monitoring, config.roles);
  const needsCompiler = config.roles.some(({ type }) => type === 'authorization-server');
  const compiler = needsCompiler ? await PolicyCompiler.create(config.infrastructures.opa.path) : undefined;
  const masterKey = MasterKey.load(config.infrastructures);
  const database = await openDatabase(config.infrastructures, storage, log);
  for (const warning of config.warnings) log.warn(warning);
  const sweeping = startSweeping(database.dataSource, config.roles, log);
  return {
    dataSource: database.dataSource,
    masterKey,
    log,
    lifecycle: new Lifecycle(),
    compiler,
    close: () => sweeping.stop().then(() => database.close()),
  };
}
