import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '#config/package-files';
import { EXIT, Failure } from '../operator/failure.js';
import { cell, show } from '../operator/output.js';
import { describe, writeBackup } from './backup-file.js';
import { deploymentOf, type DeploymentOptions, inTransaction } from './deployment.js';
import { checkMasterKey, keysOf } from './keys.js';
import { migrationsCalled } from './migrations.js';
import { type FileOptions, passphraseOf } from './passphrase.js';
import { batchesOf, takeSnapshot } from './snapshot.js';

const MIN_PASSPHRASE = 12;

const warn = (text: string): void => void process.stderr.write(`oaa: ${text}\n`);

export async function create(file: string, options: DeploymentOptions & FileOptions): Promise<void> {
  const passphrase = passphraseOf(options);
  if (passphrase.length < MIN_PASSPHRASE) {
    throw new Failure(`the passphrase must be at least ${MIN_PASSPHRASE} characters`);
  }
  if (existsSync(file)) throw new Failure(`${file} exists already, and a backup never replaces a file`, EXIT.conflict);
  const deployment = deploymentOf(options);
  const { infrastructures } = deployment;
  if (infrastructures.database.url === undefined && !existsSync(join(infrastructures.dataDir, 'database'))) {
    throw new Failure(`no database URL is set, and ${infrastructures.dataDir} holds no embedded database`);
  }
  const { version: release } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string };

  const summary = await inTransaction(deployment, [], async (transaction) => {
    const createdAt = new Date().toISOString();
    const { leftOut, ...snapshot } = await takeSnapshot(transaction);
    migrationsCalled(snapshot.migrations, 'the database');
    // After the snapshot, so that every key which signed something in it is there.
    const keys = keysOf(infrastructures);
    const foreign = await checkMasterKey(transaction, infrastructures);
    if (foreign.length > 0) warn(`these roles have another master key, which you must keep too: ${cell(foreign)}`);
    if (leftOut.length > 0) warn(`these tables are another app's, and are left out: ${cell(leftOut)}`);
    const manifest = { release, createdAt, ...snapshot, ...keys };
    return writeBackup(file, passphrase, manifest, batchesOf(transaction, snapshot.tables));
  });
  show(options, summary, () => describe('is written.', summary));
}
