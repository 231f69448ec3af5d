import { type Command, Option } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import type { GrantFilter } from '../operator/grants.js';
import type { ListOptions } from '../operator/pages.js';
import { withApi } from './options.js';
import { withPaging } from './paging.js';

const load = (): Promise<typeof import('../operator/grants.js')> => import('../operator/grants.js');

const ISSUED_TO = ['<issued-to>', '"<IdP issuer>|<sub>" of the user at the agent\'s IdP'] as const;
const ACCOUNT = ['<account>', '"<IdP issuer>|<sub>" of the account that approves'] as const;

export function addGrant(program: Command): void {
  const grant = program.command('grant').description('see and revoke what people have approved');
  withPaging(grant.command('list'))
    .description('list grants, newest first')
    .option('--user <id>', 'those for, or approved by, this "<IdP issuer>|<sub>"')
    .option('--agent <id>', 'those of this agent or ordinary client')
    .option('--resource <name>', 'those at this resource, by its name or URL')
    .addOption(new Option('--status <status>', 'those in this state').choices(['active', 'expired', 'revoked']))
    .action(async (options: GrantFilter) => (await load()).list(options));
  withApi(grant.command('show <id>'))
    .description('show a grant, its terms and what has been used')
    .action(async (id: string, options: ApiOptions) => (await load()).get(id, options));
  withApi(grant.command('revoke <id>'))
    .description('revoke a grant, and all that was delegated from it')
    .action(async (id: string, options: ApiOptions) => (await load()).revoke(id, options));

  withPaging(grant.command('links'))
    .description('list the links that say two identities are one person')
    .option('--user <id>', 'those of this "<IdP issuer>|<sub>"')
    .action(async (options: ListOptions) => (await load()).links(options));
  withApi(grant.command('link'))
    .description('let an account be asked to approve for a user')
    .argument(...ISSUED_TO)
    .argument(...ACCOUNT)
    .action(async (issuedTo: string, account: string, options: ApiOptions) =>
      (await load()).link({ issuedTo, account }, options),
    );
  withApi(grant.command('unlink'))
    .description('remove a link, and revoke the grants made through it')
    .argument(...ISSUED_TO)
    .argument(...ACCOUNT)
    .action(async (issuedTo: string, account: string, options: ApiOptions) =>
      (await load()).unlink({ issuedTo, account }, options),
    );
}
