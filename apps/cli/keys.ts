import 'reflect-metadata';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { AuditLog } from '#capabilities/audit/audit-log';
import type { Config } from '#config/load';
import type { Role } from '#config/role';
import type { Infrastructures } from '#config/schema/infrastructures';
import { StartupError } from '#config/startup-error';
import { type OpenDatabase, openDatabase } from '#infrastructure/database/open-database';
import { type KeyPlan, keyPlansOf } from '#infrastructure/keys/key-plan';
import { KeyRing } from '#infrastructure/keys/key-ring';
import { MasterKey } from '#infrastructure/keys/master-key';
import { createLog, type Log } from '#infrastructure/monitoring/log';
import { HmacKey } from '#protocol/audit-record';
import { PLATFORM_STORAGE } from '#roles/storage';
import { print } from './running.js';

const BY_AGE = 'set key-management.rotation.max-age-seconds';

/** Adds a generation to each key of the enabled roles, or of one. Running replicas notice by themselves. */
export async function rotateKeys(config: Config, options: { role?: string }): Promise<void> {
  const plans = plansToRotate(config, options.role);
  const log = createLog(config.monitoring);
  const needsDatabase = plans.some(({ provider }) => provider === 'database');
  const database = needsDatabase
    ? await openKeyDatabase(config.infrastructures, log)
    : await openForRecords(config.infrastructures, log);
  try {
    const keys =
      database && needsDatabase
        ? { dataSource: database.dataSource, masterKey: MasterKey.load(config.infrastructures) }
        : undefined;
    const rings = await Promise.all(plans.map((plan) => KeyRing.open(plan, keys, log)));
    // Every ring is read first, so that a wrong master key or a damaged file changes nothing.
    for (const ring of rings) await ring.requireKeys();
    for (const ring of rings) {
      const { publicJwk, activatesAt } = await ring.rotate();
      const { role, use } = ring.plan;
      print(`${role}: new ${use} key ${publicJwk.kid} (${publicJwk.alg}), in use from ${activatesAt.toISOString()}`);
      const details = {
        by: 'command',
        kid: publicJwk.kid,
        alg: publicJwk.alg,
        use,
        activatesAt: activatesAt.toISOString(),
      };
      const owner = config.roles.find(({ name }) => name === role);
      if (database && owner)
        await auditLogOf(owner, database).record({ type: 'key.rotated', outcome: 'success', details });
    }
    if (!database) print('This is not in the audit trail, since no database URL is set.');
  } finally {
    await database?.close();
  }
}

/** Keys in files are rotated while servers run, and a running server holds the embedded database. */
async function openForRecords(infrastructures: Infrastructures, log: Log): Promise<OpenDatabase | undefined> {
  return infrastructures.database.url === undefined ? undefined : openDatabase(infrastructures, PLATFORM_STORAGE, log);
}

function auditLogOf(role: Role, { dataSource }: OpenDatabase): AuditLog {
  const { hmacKey, anonymousRefusalsPerMinute } = role.capabilities.audit;
  return new AuditLog(role, dataSource, {
    anonymousRefusalsPerMinute,
    hmacKey: hmacKey === undefined ? undefined : new HmacKey(hmacKey),
  });
}

function plansToRotate({ roles }: Config, only: string | undefined): KeyPlan[] {
  const plans = roles.filter(({ name }) => only === undefined || name === only).flatMap(keyPlansOf);
  if (plans.length === 0) {
    const names = roles.map(({ name }) => name).join(', ');
    throw new StartupError(`no enabled role is called "${String(only)}"; there are: ${names}`);
  }
  const inMemory = plans.find(({ provider }) => provider === 'in-memory');
  if (inMemory) {
    throw new StartupError(
      `the ${inMemory.use} key of "${inMemory.role}" is in-memory, where no command can reach it, so nothing was rotated; ` +
        `restart that role, or ${BY_AGE}`,
    );
  }
  return plans;
}

async function openKeyDatabase(infrastructures: Infrastructures, log: Log): Promise<OpenDatabase> {
  const { database, dataDir, keyManagement } = infrastructures;
  if (database.url === undefined && !existsSync(join(dataDir, 'database'))) {
    throw new StartupError(`no database URL is set, and ${dataDir} holds no embedded database`);
  }
  if (keyManagement.masterKey === undefined && !existsSync(join(dataDir, 'master.key'))) {
    throw new StartupError(`no master key is set, and ${dataDir} holds none; use the one that the servers use`);
  }
  return openDatabase(infrastructures, PLATFORM_STORAGE, log).catch((error: unknown) => {
    if (!(error instanceof StartupError) || !error.message.startsWith('another process')) throw error;
    throw new StartupError(`${error.message}; stop it first, or ${BY_AGE} to rotate while it runs`);
  });
}
