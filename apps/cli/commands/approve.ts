import type { Command } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import { withApi } from './options.js';

const load = (): Promise<typeof import('../operator/approvals.js')> => import('../operator/approvals.js');

export function addApprove(program: Command): void {
  const approve = program.command('approve').description('decide on changes that wait for a second operator');
  withApi(approve.command('list'))
    .description('list the changes that are waiting')
    .option('--all', 'those that were decided or have expired too')
    .action(async (options: ApiOptions) => (await load()).list(options));
  withApi(approve.command('show <id>'))
    .description('show all that a change would do')
    .action(async (id: string, options: ApiOptions) => (await load()).get(id, options));
  withApi(approve.command('accept <id>'))
    .description("approve another operator's change, which is then made")
    .action(async (id: string, options: ApiOptions) => (await load()).decide('approve', id, options));
  withApi(approve.command('deny <id>'))
    .description('deny a change, or withdraw your own')
    .option('-m, --message <reason>', 'why')
    .action(async (id: string, options: ApiOptions) => (await load()).decide('deny', id, options));
}
