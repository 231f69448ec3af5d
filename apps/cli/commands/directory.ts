import { type Command, Option } from 'commander';
import type { RegisterOptions, RotateOptions } from '../operator/registered.js';
import type { RoleListOptions, RoleOptions } from '../operator/roles.js';
import type { ProfileOptions } from '../operator/users.js';
import { wholeNumber, withApi } from './options.js';
import { withPaging } from './paging.js';

const users = (): Promise<typeof import('../operator/users.js')> => import('../operator/users.js');
const registered = (): Promise<typeof import('../operator/registered.js')> => import('../operator/registered.js');
const workloads = (): Promise<typeof import('../operator/workloads.js')> => import('../operator/workloads.js');

const USER = ['<user>', 'a subject or a username'] as const;
const PASSWORD_HELP = '\nThe password is read from OAA_PASSWORD, or else from standard input.';

/** Not split at commas, which a URI may hold. */
const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Gives the function that adds a command to the new group. */
function groupOf(
  program: Command,
  name: string,
  description: string,
  usualRole: string,
): (usage: string, description: string, withOptions?: (command: Command) => Command) => Command {
  const group = program.command(name).description(description);
  return (usage, text, withOptions = withApi) =>
    withOptions(group.command(usage).description(text)).option(
      '--role <name>',
      `the role to ask, by its name or issuer (default: ${usualRole})`,
    );
}

export function addDirectory(program: Command): void {
  addUser(program);
  addGroup(program);
  addAgent(program);
  addClient(program);
  addWorkload(program);
}

function addUser(program: Command): void {
  const add = groupOf(program, 'user', "manage an IdP's users", 'the IdP at which people approve');
  const withProfile = (command: Command): Command =>
    withApi(command)
      .option('--name <name>', 'the full name; "" for none')
      .option('--email <address>', '"" for none')
      .option('--email-verified', 'vouch for the email, which may link this user to one at another IdP')
      .option('--no-email-verified', 'do not vouch for it');
  add('list', 'list users', withPaging).action(async (options: RoleListOptions) => (await users()).list(options));
  add('show', 'show a user')
    .argument(...USER)
    .action(async (user: string, options: RoleOptions) => (await users()).get(user, options));
  add('create <username>', 'create a user', withProfile)
    .addHelpText('after', PASSWORD_HELP)
    .action(async (username: string, options: ProfileOptions) => (await users()).create(username, options));
  add('update', "change a user's names or email", withProfile)
    .argument(...USER)
    .option('--username <name>', 'what they sign in with')
    .action(async (user: string, options: ProfileOptions) => (await users()).update(user, options));
  add('set-password', "set a user's password, and sign them out at the IdP")
    .argument(...USER)
    .addHelpText('after', PASSWORD_HELP)
    .action(async (user: string, options: RoleOptions) => (await users()).setPassword(user, options));
  add('factors', "list a user's second factors")
    .argument(...USER)
    .action(async (user: string, options: RoleOptions) => (await users()).factors(user, options));
  add('reset-factors', "remove a user's second factors and recovery codes")
    .argument(...USER)
    .action(async (user: string, options: RoleOptions) => (await users()).resetFactors(user, options));
  for (const [verb, text] of [
    ['disable', 'stop a user from signing in, and revoke their grants'],
    ['enable', 'let a user sign in again'],
    ['delete', 'delete a user for good, and revoke their grants'],
  ] as const) {
    add(verb, text)
      .argument(...USER)
      .action(async (user: string, options: RoleOptions) => (await users()).change(verb, user, options));
  }
}

function addGroup(program: Command): void {
  const add = groupOf(program, 'group', 'manage groups of users', 'the IdP at which people approve');
  add('list', 'list groups', withPaging).action(async (options: RoleListOptions) => (await users()).groups(options));
  add('create <group>', 'create a group').action(async (name: string, options: RoleOptions) =>
    (await users()).createGroup(name, options),
  );
  add('delete <group>', 'delete a group, but not its users').action(async (name: string, options: RoleOptions) =>
    (await users()).deleteGroup(name, options),
  );
  add('members <group>', "list a group's members", withPaging).action(async (name: string, options: RoleListOptions) =>
    (await users()).members(name, options),
  );
  for (const [verb, text] of [
    ['add', 'put a user in a group'],
    ['remove', 'take a user out of a group'],
  ] as const) {
    add(`${verb} <group>`, `${text}, from their next sign-in`)
      .argument(...USER)
      .action(async (name: string, user: string, options: RoleOptions) =>
        (await users()).changeMember(verb, name, user, options),
      );
  }
}

function withUris(command: Command): Command {
  return withApi(command).option(
    '--redirect-uri <uri>',
    'where a browser may be sent back to; may be repeated',
    repeated,
  );
}

function withOverlap(command: Command): Command {
  const text = 'how long the old secret goes on working; 0 ends it now';
  return withApi(command).requiredOption('--overlap <seconds>', text, wholeNumber(0, 30 * 86_400));
}

function addAgent(program: Command): void {
  const add = groupOf(program, 'agent', 'manage the agents that may create workloads', 'the agent IdP');
  add('list', 'list agents', withPaging).action(async (options: RoleListOptions) =>
    (await registered()).list('agent', options),
  );
  add('create <id>', 'register an agent, and show its secret once', withUris)
    .requiredOption('--name <name>', 'shown on the consent page')
    .option('--public', "with no secret, for a program on people's own machines")
    .action(async (id: string, options: RegisterOptions) => (await registered()).create('agent', id, options));
  add('update <id>', "replace an agent's name or redirect URIs", withUris)
    .option('--name <name>', 'shown on the consent page')
    .action(async (id: string, options: RegisterOptions) => (await registered()).updateAgent(id, options));
  add('rotate-secret <id>', 'make a new secret, and show it once', withOverlap).action(
    async (id: string, options: RotateOptions) => (await registered()).rotate('agent', id, options),
  );
  add('delete <id>', 'delete an agent, and revoke its workloads').action(async (id: string, options: RoleOptions) =>
    (await registered()).remove('agent', id, options),
  );
}

function addClient(program: Command): void {
  const add = groupOf(program, 'client', 'manage OAuth clients', 'the authorization server');
  add('list', 'list clients', withPaging)
    .addOption(
      new Option('--source <source>', 'where they came from').choices(['api', 'configuration', 'registration']),
    )
    .action(async (options: RoleListOptions) => (await registered()).list('client', options));
  add('create <id>', 'register a client, and show its secret once', withUris)
    .option('--name <name>', 'shown to people (default: the id)')
    .option('--public', "with no secret, for a program on people's own machines")
    .option('--operator', 'at the authorization server: a service account, given roles by oaa operator set')
    .option('--scope <scope>', 'at an IdP; may be repeated (default: openid, profile and email)', repeated)
    .option('--post-logout-redirect-uri <uri>', 'at an IdP; may be repeated', repeated)
    .action(async (id: string, options: RegisterOptions) => (await registered()).create('client', id, options));
  add('rotate-secret <id>', 'make a new secret, and show it once', withOverlap).action(
    async (id: string, options: RotateOptions) => (await registered()).rotate('client', id, options),
  );
  add('delete <id>', 'delete a client, with its grants and operator roles').action(
    async (id: string, options: RoleOptions) => (await registered()).remove('client', id, options),
  );
}

function addWorkload(program: Command): void {
  const add = groupOf(program, 'workload', "see and revoke agents' workloads", 'the agent IdP');
  add('list', 'list workloads, newest first', withPaging)
    .option('--agent <id>', 'those of this agent')
    .option('--user <id>', 'those for this "<IdP issuer>|<sub>"')
    .addOption(new Option('--status <status>', 'those in this state').choices(['active', 'expired', 'revoked']))
    .action(async (options: RoleListOptions) => (await workloads()).list(options));
  add('show <id>', 'show a workload').action(async (id: string, options: RoleOptions) =>
    (await workloads()).get(id, options),
  );
  add('revoke <id>', 'revoke a workload and its grants').action(async (id: string, options: RoleOptions) =>
    (await workloads()).revoke(id, options),
  );
}
