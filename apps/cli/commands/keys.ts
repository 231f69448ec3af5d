import { type Command, Option } from 'commander';
import { Failure } from '../operator/failure.js';
import type { RoleOptions } from '../operator/roles.js';
import type { ServeOptions } from '../serve.js';
import { withApi, withProfiles, withStorageOptions } from './options.js';

const load = (): Promise<typeof import('../operator/keys.js')> => import('../operator/keys.js');

type RotateOptions = RoleOptions & Omit<ServeOptions, 'config'> & { config?: string; use?: string };

export function addKeys(program: Command): void {
  const keys = program.command('keys').description("see and rotate the roles' keys");
  withApi(keys.command('list'))
    .description("list a role's keys")
    .option('--role <name>', 'by its name or issuer (default: the authorization server)')
    .action(async (options: RoleOptions) => (await load()).list(options));
  withApi(withStorageOptions(withProfiles(keys.command('rotate'))))
    .description('publish new keys, which running roles begin to use by themselves')
    .option('--config <file>', 'work on the database and files that this file names, and not through the API')
    .option('--role <name>', "only this role's keys (default: the authorization server's; with --config, all)")
    .addOption(new Option('--use <use>', 'only this key').choices(['signing', 'encryption']).conflicts('config'))
    .action(rotate);
}

async function rotate(options: RotateOptions): Promise<void> {
  const { config, role, dataDir, databaseUrl, profile, settings } = options;
  if (config === undefined) {
    // Whoever gave these meant some other platform than the one that they are signed in to.
    if ((dataDir ?? databaseUrl ?? profile ?? settings[0]) !== undefined)
      throw new Failure('--data-dir, --database-url, --profile and settings need --config');
    return (await load()).rotate(options);
  }
  if (options.output === 'json') throw new Failure('--output json cannot be used with --config');
  const [{ configToServe }, { rotateKeys }] = await Promise.all([import('../serve.js'), import('../keys.js')]);
  await rotateKeys(configToServe({ ...options, config }), { role });
}
