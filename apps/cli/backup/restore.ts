import { Failure } from '../operator/failure.js';
import { cell, show } from '../operator/output.js';
import { describe, readBackup } from './backup-file.js';
import { deploymentOf, type DeploymentOptions, inTransaction } from './deployment.js';
import { KeyWriter, missingKeyFiles } from './keys.js';
import { load } from './loading.js';
import { migrationsCalled } from './migrations.js';
import { type FileOptions, passphraseOf } from './passphrase.js';

export async function restore(file: string, options: DeploymentOptions & FileOptions): Promise<void> {
  const passphrase = passphraseOf(options);
  const deployment = deploymentOf(options);
  // Read twice, so that a bad file is refused before anything is made.
  const { manifest, summary } = await readBackup(file, passphrase);
  const migrations = migrationsCalled(manifest.migrations, `${file} (${cell(manifest.release)})`);
  const keyFiles = missingKeyFiles(manifest, deployment.infrastructures);

  const keys = new KeyWriter();
  const leftOut = await inTransaction(deployment, migrations, async (transaction) => {
    const unknown = await load(transaction, manifest, async (insert) => {
      const again = await readBackup(file, passphrase, insert);
      if (again.summary.sha256 !== summary.sha256) throw new Failure(`${file} was replaced while it was being read`);
    });
    // Ahead of the commit, and kept if that fails: a restore can be tried again over keys, but not over rows.
    try {
      for (const keyFile of keyFiles) keys.write(keyFile);
    } catch (error) {
      keys.undo();
      throw error;
    }
    return unknown;
  });
  if (leftOut.length > 0)
    process.stderr.write(`oaa: no migration makes these tables, so they are left out: ${cell(leftOut)}\n`);
  show(options, { ...summary, written: keys.written }, () =>
    [
      `${describe('is restored.', summary)}\n`,
      ...keys.written.map((path) => `Wrote ${cell(path)}`),
      `What was revoked, used up, disabled or erased after ${summary.createdAt} is back. Do that again before agents return.`,
    ].join('\n'),
  );
}
