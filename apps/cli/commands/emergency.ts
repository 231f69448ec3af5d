import { type Command, InvalidArgumentError } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import type { FreezeOptions, StartOptions } from '../operator/emergencies.js';
import { listOf, withApi } from './options.js';

const load = (): Promise<typeof import('../operator/emergencies.js')> => import('../operator/emergencies.js');

function seconds(text: string): number {
  const [whole, hours = 0, minutes = 0, rest = 0] = /^(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?$/.exec(text) ?? [];
  if (!whole) throw new InvalidArgumentError('It must be a length of time with its unit, such as 30m or 1h30m.');
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(rest);
}

export function addEmergency(program: Command): void {
  const emergency = program.command('emergency').description("lift some of the operators' own rules for a while");
  withApi(emergency.command('start'))
    .description('ask for emergency access, which starts when another operator approves')
    .requiredOption('--resource <name or url>', 'where')
    .requiredOption('--reason <text>', 'why')
    .requiredOption('--for <time>', 'how long, such as 30m; 4h at most', seconds)
    .option('--policy <ids>', 'operator policies to lift, for every call to the resource', listOf())
    .option('--two-person-rule', 'let your own changes at the resource take effect without approval')
    .action(async (options: StartOptions) => (await load()).start(options));
  withApi(emergency.command('list'))
    .description('list the emergency access that is active')
    .option('--all', 'what is over too')
    .action(async (options: ApiOptions) => (await load()).list(options));
  withApi(emergency.command('end <id>'))
    .description('end emergency access before its time')
    .action(async (id: string, options: ApiOptions) => (await load()).end(id, options));

  const freeze = program.command('freeze').description('stop one agent, client or resource at once');
  withApi(freeze.command('agent <id>'))
    .description('stop an agent, and all that it has delegated')
    .requiredOption('--reason <text>', 'why')
    .option('--trust-domain <name>', "the agent's, if there are several")
    .option('--resource <name or url>', 'only there')
    .action(async (agent: string, options: FreezeOptions) => (await load()).freeze({ agent }, options));
  withApi(freeze.command('client <id>'))
    .description('stop an ordinary OAuth client')
    .requiredOption('--reason <text>', 'why')
    .option('--resource <name or url>', 'only there')
    .action(async (client: string, options: FreezeOptions) => (await load()).freeze({ client }, options));
  withApi(freeze.command('resource <name>'))
    .description('stop every call to a resource, given by its name or URL')
    .requiredOption('--reason <text>', 'why')
    .action(async (resource: string, options: FreezeOptions) => (await load()).freeze({ resource }, options));
  withApi(freeze.command('list'))
    .description('list what is frozen')
    .action(async (options: ApiOptions) => (await load()).listFreezes(options));
  withApi(freeze.command('lift <id>'))
    .description('lift a freeze')
    .action(async (id: string, options: ApiOptions) => (await load()).lift(id, options));
}
