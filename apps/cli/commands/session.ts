import { type Command, Option } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import type { LoginOptions } from '../operator/login.js';
import type { SetupOptions } from '../operator/setup.js';
import { withApi, withOutput, withProfiles } from './options.js';

const session = (): Promise<typeof import('../operator/session.js')> => import('../operator/session.js');
const operators = (): Promise<typeof import('../operator/operators.js')> => import('../operator/operators.js');

export function addSession(program: Command): void {
  withApi(program.command('login'))
    .description('sign in as an operator, by default in a browser')
    .option('--device-code', 'show a code to type in a browser on any device')
    .addOption(
      new Option('--service-account', 'sign in as a client, with OAA_CLIENT_ID and OAA_CLIENT_SECRET').conflicts(
        'deviceCode',
      ),
    )
    .addOption(new Option('--client-id <id>', 'the operator client (default: oaa-cli)').env('OAA_CLIENT_ID'))
    .option('--no-browser', 'only give the link, and open nothing')
    .action(async (options: ApiOptions & LoginOptions) => (await session()).login(options));
  withApi(program.command('logout'))
    .description('end the sign-in, and delete its token')
    .action(async (options: ApiOptions) => (await session()).logout(options));
  withApi(program.command('status'))
    .description('say who you are, and which roles are ready')
    .action(async (options: ApiOptions) => (await session()).status(options));

  const operator = program.command('operator').description('say who may manage the platform');
  withApi(operator.command('list'))
    .description('list the operators and their roles')
    .action(async (options: ApiOptions) => (await operators()).list(options));
  withApi(operator.command('set'))
    .description("replace an operator's roles")
    .argument('<id>', 'a client id, "<IdP issuer>|<sub>" or "group:<IdP issuer>|<name>"')
    .argument('<roles...>', 'platform-admin, auditor, ops:RESOURCE, regulated:RESOURCE or viewer:RESOURCE')
    .action(async (id: string, roles: string[], options: ApiOptions) => (await operators()).set(id, roles, options));
  withApi(operator.command('remove <id>'))
    .description("take away all of an operator's roles")
    .action(async (id: string, options: ApiOptions) => (await operators()).remove(id, options));
  withOutput(withProfiles(operator.command('setup')))
    .description('make the one-time token for the first administrator')
    .requiredOption('--config <file>', 'the file that the authorization server runs with')
    .option('--data-dir <dir>', 'where its master key is kept (default: .oaa)')
    .action(async (options: SetupOptions) => (await import('../operator/setup.js')).setup(options));
}
