import { type Command, InvalidArgumentError, Option } from 'commander';
import type { RunCommandOptions } from '../run/options.js';
import { wholeNumber, withAgent, withOutput } from './options.js';

function share(text: string): number {
  if (/^(\d+(\.\d*)?|\.\d+)$/.test(text) && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError('It must be a number from 0 to 1.');
}

type Spelt = RunCommandOptions & { readonly min_coverage?: number; readonly min_sources?: number };

export function addRun(program: Command): void {
  const sources = wholeNumber(0, 1e6);
  const command = program
    .command('run')
    .description('carry out a plan within a policy, under one approval; exits with 3 if any step is not done')
    .requiredOption('--plan <file>', 'a list of {task, args}, in JSON or YAML')
    .requiredOption('--policy <file>', 'allowlist, max_steps, max_sec and budgets')
    .option('--plugins <file>', 'programs, HTTP endpoints and MCP servers to use as tools')
    .option('--hmac <hex>', 'a key for the audit chain; OAA_AUDIT_HMAC_KEY keeps it out of the list of processes')
    .option('--min-coverage <number>', 'the least coverage that a result must claim (default: 0.6)', share)
    .option('--min-sources <count>', 'the fewest sources that it must name (default: 1)', sources)
    .addOption(new Option('--min_coverage <number>').argParser(share).conflicts('minCoverage').hideHelp())
    .addOption(new Option('--min_sources <count>').argParser(sources).conflicts('minSources').hideHelp())
    .option('--bundle', 'also write the hashes of the plan, the policy and the code to bundle_<trace>.json')
    .option('--dry-run', 'check the files and show what would be asked for; run nothing')
    .option('--backchannel', 'ask on the account page of the person whose ID token is in OAA_ID_TOKEN (CIBA)');
  withOutput(withAgent(command, 'oaa-run')).action(async ({ min_coverage, min_sources, ...given }: Spelt) => {
    const options = { minCoverage: min_coverage, minSources: min_sources, ...given };
    return (await import('../run/run.js')).run({ ...options, version: program.version() ?? '' });
  });
}
