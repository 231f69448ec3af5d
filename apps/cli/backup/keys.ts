import { existsSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { EntityManager } from 'typeorm';
import type { Infrastructures } from '#config/schema/infrastructures';
import { readTextFile } from '#config/text-file';
import { ensureDataDir } from '#infrastructure/database/data-dir';
import { MasterKey } from '#infrastructure/keys/master-key';
import { createOnce } from '#infrastructure/keys/private-file';
import { EXIT, Failure } from '../operator/failure.js';
import { KEY_FILE, type Manifest } from './contents.js';

type Keys = Pick<Manifest, 'masterKey' | 'keyFiles'>;

export interface KeyFile {
  readonly path: string;
  readonly text: string;
}

const SETTING = 'key-management.master-key';

const masterKeyFile = ({ dataDir }: Infrastructures): string => join(dataDir, 'master.key');
const isConfigured = ({ keyManagement }: Infrastructures): boolean => keyManagement.masterKey !== undefined;
const hasMasterKey = (given: Infrastructures): boolean => isConfigured(given) || existsSync(masterKeyFile(given));
const fingerprintOf = (given: Infrastructures): string => MasterKey.load(given).mac('backup');

/** The folder of each `file` provider, by its name. */
function keyFolders({ keyManagement, dataDir }: Infrastructures): Map<string, string> {
  const providers = Object.entries(keyManagement.providers).filter(([, { type }]) => type === 'file');
  return new Map(providers.map(([name, { path }]) => [name, path ?? join(dataDir, 'keys')]));
}

/** The keys that are kept outside the database. A configured master key stays with whoever keeps the configuration. */
export function keysOf(given: Infrastructures): Keys {
  if (!hasMasterKey(given)) {
    throw new Failure(`no master key is set, and ${given.dataDir} holds none; use the one that the servers use`);
  }
  const secret = isConfigured(given) ? undefined : readTextFile(masterKeyFile(given)).trim();
  const keyFiles = [...keyFolders(given)].flatMap(([provider, folder]) =>
    (existsSync(folder) ? readdirSync(folder) : [])
      .filter((name) => KEY_FILE.test(name))
      .map((name) => ({ provider, name, text: readTextFile(join(folder, name)) })),
  );
  return { masterKey: { fingerprint: fingerprintOf(given), secret }, keyFiles };
}

/**
 * Refuses a master key that opens none of the database's keys, since the backup would be of no use.
 *
 * @returns the roles that share the database under another master key
 */
export async function checkMasterKey(transaction: EntityManager, given: Infrastructures): Promise<string[]> {
  const masterKey = MasterKey.load(given);
  const keys = await transaction.query<{ role: string; sealed: Buffer; context: string }[]>(
    `SELECT role, sealed, concat_ws(' ', 'key', role, purpose, generation) AS context FROM oaa_keys WHERE sealed IS NOT NULL`,
  );
  const foreign = keys.filter(({ sealed, context }) => {
    try {
      masterKey.open(sealed, context);
      return false;
    } catch {
      return true;
    }
  });
  if (keys.length > 0 && foreign.length === keys.length) {
    throw new Failure(
      'the keys in this database were sealed under another master key; use the one that the servers use',
    );
  }
  return [...new Set(foreign.map(({ role }) => role))];
}

/** What a deployment lacks in order to start on this backup. Refuses whatever would keep it from starting. */
export function missingKeyFiles({ masterKey, keyFiles }: Keys, given: Infrastructures): KeyFile[] {
  const folders = keyFolders(given);
  const files = keyFiles.map(({ provider, name, text }) => {
    const folder = folders.get(provider);
    if (folder !== undefined) return { path: join(folder, name), text };
    throw new Failure(`the backup holds keys of the file provider "${provider}"; give a --config that has it`);
  });
  const other = files.find(({ path, text }) => existsSync(path) && readTextFile(path) !== text);
  if (other) throw new Failure(`${other.path} differs from the one in the backup; move it away first`, EXIT.conflict);
  // Two providers may share a folder.
  const missing = new Map(files.filter(({ path }) => !existsSync(path)).map((file) => [file.path, file]));
  return [...missingMasterKey(masterKey, given), ...missing.values()];
}

function missingMasterKey({ fingerprint, secret }: Keys['masterKey'], given: Infrastructures): KeyFile[] {
  const path = masterKeyFile(given);
  if (!hasMasterKey(given)) {
    if (secret !== undefined) return [{ path, text: `${secret}\n` }];
    throw new Failure(`the backup does not hold its master key, which was configured; set ${SETTING} to that key`);
  }
  if (fingerprintOf(given) === fingerprint) return [];
  const source = isConfigured(given) ? SETTING : path;
  const advice =
    secret === undefined
      ? `set ${SETTING} to the one that was configured then`
      : `restore without it, and the right one is written to ${path}`;
  throw new Failure(`${source} is not the master key of this backup; ${advice}`, EXIT.conflict);
}

/** Writes files, and can take back those that it wrote. */
export class KeyWriter {
  readonly written: string[] = [];

  write({ path, text }: KeyFile): void {
    ensureDataDir(dirname(path));
    if (!createOnce(path, text)) throw new Failure(`${path} was made meanwhile; is a server starting?`, EXIT.conflict);
    this.written.push(path);
  }

  undo(): void {
    for (const path of this.written) rmSync(path, { force: true });
  }
}
