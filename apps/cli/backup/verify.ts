import { show } from '../operator/output.js';
import { describe, readBackup } from './backup-file.js';
import { type FileOptions, passphraseOf } from './passphrase.js';

export async function verify(file: string, options: FileOptions): Promise<void> {
  const { summary } = await readBackup(file, passphraseOf(options));
  show(options, summary, () => describe('is whole and unchanged.', summary));
}
