import type { Command } from 'commander';
import type { ServeOptions } from '../serve.js';
import { withProfiles, withStorageOptions } from './options.js';

export function addKeys(program: Command): void {
  withStorageOptions(withProfiles(program.command('keys').description('work with keys').command('rotate')))
    .description('publish new keys, which running roles begin to use by themselves')
    .requiredOption('--config <file>', 'the file that the roles run with')
    .option('--role <name>', 'only the keys of this role')
    .action(async (options: ServeOptions & { role?: string }) => {
      const [{ configToServe }, { rotateKeys }] = await Promise.all([import('../serve.js'), import('../keys.js')]);
      await rotateKeys(configToServe(options), { role: options.role });
    });
}
