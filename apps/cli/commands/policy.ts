import { type Command, Option } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import type { ChangeOptions } from '../operator/policies.js';
import type { OfflineOptions } from '../operator/policy-offline.js';
import type { EvaluateOptions } from '../operator/policy-trials.js';
import { wholeNumber, withApi, withOutput } from './options.js';

const policies = (): Promise<typeof import('../operator/policies.js')> => import('../operator/policies.js');
const trials = (): Promise<typeof import('../operator/policy-trials.js')> => import('../operator/policy-trials.js');
const offline = (): Promise<typeof import('../operator/policy-offline.js')> => import('../operator/policy-offline.js');

const version = wholeNumber(1, 2_000_000_000);
const AS_TEMPLATE = "hold it to the rules for an agent's proposals";
const INPUT = 'a JSON file with the input, or - for standard input';

// The program takes --version for its own, wherever it stands.
const seen = (): Option =>
  new Option('--if-version <number>', 'exit 4 if the policy is at another version by now').argParser(version);

function withUse(command: Command): Command {
  return withApi(command)
    .option('--resource <name or url>', 'guard every call to this resource')
    .option('--shadow', 'only record what it would deny; a version that is enforced stays so')
    .option('--template', 'let agents name it in place of Rego');
}

export function addPolicy(program: Command): void {
  const policy = program.command('policy').description("manage and try out operators' policies");
  addReads(policy);
  addChanges(policy);
  addTrials(policy);
}

function addReads(policy: Command): void {
  withApi(policy.command('list'))
    .description('list the policies')
    .option('--resource <name or url>', 'only those of this resource')
    .action(async (options: ApiOptions) => (await policies()).list(options));
  withApi(policy.command('show <id>'))
    .description('show a policy')
    .option('--at <version>', 'an earlier version', version)
    .option('--rego', 'print only its Rego')
    .option('--cedar', 'print only its Cedar')
    .action(async (id: string, options: ApiOptions) => (await policies()).get(id, options));
  withApi(policy.command('versions <id>'))
    .description("list a policy's versions")
    .action(async (id: string, options: ApiOptions) => (await policies()).versions(id, options));
  withApi(policy.command('diff <id>'))
    .description('compare two versions')
    .option('--from <version>', 'the older (default: the one before --to)', version)
    .option('--to <version>', 'the newer (default: the latest)', version)
    .action(async (id: string, options: ApiOptions) => (await policies()).diff(id, options));
}

function addChanges(policy: Command): void {
  withUse(policy.command('create <id> <file>'))
    .description('register the Rego in a file, or the Cedar in a .cedar file')
    .option('--description <text>', 'what it is for')
    .action(async (id: string, file: string, options: ChangeOptions) => (await policies()).create(id, file, options));
  withUse(policy.command('update <id> [file]'))
    .description('make a new version; what is not given stays as it is')
    .option('--no-resource', 'guard nothing, and only keep it')
    .option('--no-shadow', 'enforce what was in shadow')
    .option('--no-template', 'stop offering it to agents')
    .option('--description <text>', 'what it is for')
    .addOption(seen())
    .action(async (id: string, file: string | undefined, options: ChangeOptions) =>
      (await policies()).update(id, file, options),
    );
  withApi(policy.command('rollback <id>'))
    .description('make a new version that is the same as an earlier one')
    .option('--to <version>', 'which (default: the one in force under a shadow, or else the one before)', version)
    .addOption(seen())
    .action(async (id: string, options: ChangeOptions) => (await policies()).rollback(id, options));
  withApi(policy.command('delete <id>'))
    .description('delete a policy; its versions are kept')
    .addOption(seen())
    .action(async (id: string, options: ChangeOptions) => (await policies()).remove(id, options));
  withUse(policy.command('apply <folder>'))
    .description('create or update a policy for each <id>.rego or <id>.cedar in a folder; nothing is deleted')
    .option('--no-shadow', 'enforce what was in shadow')
    .option('--dry-run', 'compile them and show what would change')
    .action(async (folder: string, options: ChangeOptions) =>
      (await import('../operator/policy-apply.js')).apply(folder, options),
    );
}

function addTrials(policy: Command): void {
  withApi(policy.command('validate <file>'))
    .description('have the server compile a file; exit 1 if it cannot')
    .option('--template', AS_TEMPLATE)
    .action(async (file: string, options: ApiOptions) => (await trials()).validate(file, options));
  withApi(policy.command('evaluate <id>'))
    .description('ask what a registered policy decides; a denial exits 3')
    .requiredOption('--input <file>', INPUT)
    .option('--at <version>', 'an earlier version', version)
    .action(async (id: string, options: EvaluateOptions) => (await trials()).evaluate(id, options));
  withApi(policy.command('denials <id>'))
    .description('list the latest calls that a policy in shadow would have denied')
    .option('--limit <count>', 'how many', wholeNumber(1, 10_000), 50)
    .action(async (id: string, options: ApiOptions & { limit: number }) => (await trials()).denials(id, options));

  const withCompiler = (command: Command): Command =>
    withOutput(command).option('--opa <path>', 'the OPA compiler (default: the one that a server would find)');
  withCompiler(policy.command('eval <file>'))
    .description('decide an input by the policy in a file, with no server; a denial exits 3')
    .requiredOption('--input <file>', INPUT)
    .option('--template', AS_TEMPLATE)
    .action(async (file: string, options: OfflineOptions & { input: string }) =>
      (await offline()).evaluate(file, options),
    );
  withCompiler(policy.command('explain <file>'))
    .description('put a proposal or a template into the words of the consent page, with no server')
    .action(async (file: string, options: OfflineOptions) => (await offline()).explainFile(file, options));
}
