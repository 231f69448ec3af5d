import { readTextFile } from '#config/text-file';
import { Failure } from '../operator/failure.js';
import type { OutputOptions } from '../operator/output.js';

export interface FileOptions extends OutputOptions {
  readonly passphraseFile?: string;
}

/** The same words give the same passphrase, whichever editor, shell or keyboard they came through. */
export function passphraseOf({ passphraseFile }: FileOptions): string {
  const given = passphraseFile === undefined ? process.env.OAA_BACKUP_PASSPHRASE : readTextFile(passphraseFile);
  const passphrase = given?.trim().normalize('NFC');
  if (!passphrase) {
    throw new Failure(
      passphraseFile === undefined
        ? 'a passphrase is needed; set OAA_BACKUP_PASSPHRASE, or give --passphrase-file'
        : `${passphraseFile} holds no passphrase`,
    );
  }
  if (passphrase.includes('\n')) throw new Failure('the passphrase must be one line');
  return passphrase;
}
