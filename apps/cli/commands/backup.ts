import type { Command } from 'commander';
import type { DeploymentOptions } from '../backup/deployment.js';
import type { FileOptions } from '../backup/passphrase.js';
import { withOutput, withProfiles, withStorageOptions } from './options.js';

function withFile(command: Command): Command {
  return withOutput(command).option(
    '--passphrase-file <file>',
    'holds the passphrase (default: the variable OAA_BACKUP_PASSPHRASE)',
  );
}

function withDeployment(command: Command): Command {
  return withStorageOptions(withProfiles(withFile(command))).option(
    '--config <file>',
    "the file that the roles run with (default: the demo's settings)",
  );
}

export function addBackup(program: Command): void {
  const backup = program.command('backup').description('make, check and restore encrypted backups');
  withDeployment(backup.command('create <file>'))
    .description('write the database and its keys to a new file; with the embedded database, stop the server first')
    .action(async (file: string, options: DeploymentOptions & FileOptions) =>
      (await import('../backup/create.js')).create(file, options),
    );
  withFile(backup.command('verify <file>'))
    .description('check every byte of a backup, without a database')
    .action(async (file: string, options: FileOptions) => (await import('../backup/verify.js')).verify(file, options));
  withDeployment(backup.command('restore <file>'))
    .description('put a backup into an empty database, all or nothing, before any server is started on it')
    .action(async (file: string, options: DeploymentOptions & FileOptions) =>
      (await import('../backup/restore.js')).restore(file, options),
    );
}
