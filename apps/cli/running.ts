import type { Config } from '#config/load';
import type { RoleType } from '#config/composition';
import { startEmbeddedAhead } from '#infrastructure/database/embedded-database';
import type { Platform, RoleApp } from '#roles/platform';

export type RoleApps = Partial<Record<RoleType, RoleApp>>;

export interface StorageOptions {
  readonly dataDir?: string;
  readonly databaseUrl?: string;
}

export function print(text = ''): void {
  process.stdout.write(`${text}\n`);
}

/** Command-line flags take precedence over the file. */
export function withStorage(config: Config, { dataDir, databaseUrl }: StorageOptions): Config {
  const { infrastructures: given } = config;
  const database = { ...given.database, url: databaseUrl ?? given.database.url };
  const infrastructures = { ...given, dataDir: dataDir ?? given.dataDir, database };
  return {
    ...config,
    infrastructures,
    roles: config.roles.map((role) => Object.assign({}, role, { infrastructures })),
  };
}

/**
 * Starts the roles, runs `session`, and stops them cleanly. `session` is told of Ctrl-C or SIGTERM through its signal;
 * one that comes during start-up takes effect as soon as that is over.
 */
export async function whileRunning(
  config: Config,
  loadApps: () => Promise<RoleApps>,
  session: (platform: Platform, stopped: AbortSignal) => Promise<void>,
): Promise<void> {
  const stopping = new AbortController();
  // Not `once`: under npm a single Ctrl-C arrives twice, from the terminal and from npm.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stopping.abort());
  const platform = await start(config, loadApps);
  try {
    if (!stopping.signal.aborted) await session(platform, stopping.signal);
  } finally {
    await platform.stop();
  }
}

/** Loading the code is the longest part of a start, so the embedded database is begun first, on another core. */
async function start(config: Config, loadApps: () => Promise<RoleApps>): Promise<Platform> {
  const { database, dataDir } = config.infrastructures;
  const abandon = database.url === undefined ? await startEmbeddedAhead(dataDir) : undefined;
  try {
    const { startPlatform } = await import('#roles/platform');
    return await startPlatform(config, await loadApps());
  } finally {
    await abandon?.();
  }
}

export function until(stopped: AbortSignal): Promise<void> {
  return new Promise((resolve) => (stopped.aborted ? resolve() : stopped.addEventListener('abort', () => resolve())));
}
