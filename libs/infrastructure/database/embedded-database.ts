import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { StartupError } from '#config/startup-error';
import { ensureDataDir } from './data-dir.js';

/** A lock that is not renewed for this long was left by a process that was killed. */
const STALE_LOCK_MS = 5000;

export interface EmbeddedDatabaseFiles {
  readonly directory: string;
  readonly socket: string;
}

export interface EmbeddedDatabase {
  readonly connection: { host: string; port: number; username: string; database: string };
  stop(): Promise<void>;
}

/** By data directory, until {@link startEmbeddedDatabase} takes it over. */
const startedAhead = new Map<string, Promise<EmbeddedDatabase | undefined>>();

/**
 * Lets a database that exists and is free start while the process still loads its code. It reports no fault, since
 * {@link startEmbeddedDatabase} then tries again.
 *
 * @returns what stops it, if it was never taken over
 */
export async function startEmbeddedAhead(dataDir: string): Promise<() => Promise<void>> {
  const directory = directoryIn(dataDir);
  const unlock = existsSync(directory) && (await lock(directory, dataDir, 0).catch(() => undefined));
  if (unlock)
    startedAhead.set(
      dataDir,
      run(dataDir, unlock).catch(() => undefined),
    );
  return async () => (await takeOver(dataDir))?.stop();
}

export async function startEmbeddedDatabase(dataDir: string): Promise<EmbeddedDatabase> {
  const started = await takeOver(dataDir);
  if (started) return started;
  ensureDataDir(dataDir);
  return run(dataDir, await lock(directoryIn(dataDir), dataDir, STALE_LOCK_MS / 250 + 6));
}

function takeOver(dataDir: string): Promise<EmbeddedDatabase | undefined> | undefined {
  const starting = startedAhead.get(dataDir);
  startedAhead.delete(dataDir);
  return starting;
}

function directoryIn(dataDir: string): string {
  return resolve(dataDir, 'database');
}

/**
 * Runs PGlite on a thread of its own, since it blocks the one that it is on. It has no passwords, so it is reached
 * through a Unix socket in a folder that only this user can enter, and never on a TCP port.
 */
async function run(dataDir: string, unlock: () => Promise<void>): Promise<EmbeddedDatabase> {
  const host = await mkdtemp(join(tmpdir(), 'oaa-db-'));
  const workerData: EmbeddedDatabaseFiles = { directory: directoryIn(dataDir), socket: join(host, '.s.PGSQL.5432') };
  const worker = new Worker(new URL('embedded-database.worker.js', import.meta.url), { workerData });
  const release = async (): Promise<void> => {
    await worker.terminate();
    await rm(host, { recursive: true, force: true });
    await unlock();
  };
  try {
    await once(worker, 'message');
  } catch (error) {
    await release();
    throw new StartupError(`cannot open the embedded database in ${dataDir}: ${(error as Error).message}`);
  }
  return {
    connection: { host, port: 5432, username: 'postgres', database: 'postgres' },
    async stop() {
      worker.postMessage('stop');
      await once(worker, 'message');
      await release();
    },
  };
}

async function lock(directory: string, dataDir: string, moreTries: number): Promise<() => Promise<void>> {
  // Loading it adds listeners for signals, which an app that uses PostgreSQL should not get from us.
  const { default: lockfile } = await import('proper-lockfile');
  try {
    const retries = { retries: moreTries, factor: 1, minTimeout: 250 };
    return await lockfile.lock(directory, { realpath: false, stale: STALE_LOCK_MS, update: 1000, retries });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ELOCKED') throw new StartupError(`another process is using the embedded database in ${dataDir}`);
    throw new StartupError(`cannot write to the data directory ${dataDir} (${String(code)})`);
  }
}
