#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, InvalidArgumentError, Option } from 'commander';
import { packageFile } from '#config/package-files';
import { StartupError } from '#config/startup-error';
import type { CheckOptions } from './config-check.js';
import { isSetting } from './config-options.js';
import type { ConnectOptions } from './connect/options.js';
import type { DemoOptions } from './demo.js';
import type { ServeOptions } from './serve.js';

// Each command is imported when it is run, so that `--help` does not wait for a server's worth of modules.

const { version, description } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as Record<
  string,
  string
>;
const program = new Command('oaa').description(description ?? '').version(version ?? '');

const settings = process.argv.filter(isSetting);

function withSettings(command: Command): Command {
  return command
    .setOptionValue('settings', settings)
    .addHelpText(
      'after',
      '\nAny setting can be given as --open-agent-auth.x.y=value or --server.port=8080; --a.b=value fills ${a.b}.',
    );
}

function withProfiles(command: Command): Command {
  const collect = (names: string, earlier: string[] = []): string[] => [...earlier, names];
  return withSettings(command).option('--profile <names>', 'the active profiles, separated by commas', collect);
}

function withStorageOptions(command: Command): Command {
  return command
    .option('--data-dir <dir>', 'where the embedded database and the master key are kept (default: .oaa)')
    .option('--database-url <url>', 'use this PostgreSQL database in place of the embedded one');
}

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

function httpUrl(text: string): string {
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return text;
  throw new InvalidArgumentError('It must be an http or https URL, with no user name or password.');
}

/** For an option that may be repeated, or given a list with commas. */
function listOf(parse: (text: string) => string = String): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, ...(text.match(/[^,\s]+/g) ?? []).map(parse)];
}

withStorageOptions(withProfiles(program.command('serve')))
  .description('run the roles that a configuration file enables')
  .requiredOption('--config <file>', 'a YAML or .properties file with an open-agent-auth section')
  .action(async (options: ServeOptions) => (await import('./serve.js')).serve(options));

withStorageOptions(withSettings(program.command('demo')))
  .description('run all six roles, a sample agent and a sample shop, on loopback')
  .option('--port-base <port>', 'the roles listen on the six ports after this one', wholeNumber(0, 65_529), 8080)
  .option('--tour', 'walk through the flow in the terminal, then stop')
  .option('--config <file>', "settings to lay over the demo's; a gateway among them takes the shop's place")
  .addOption(new Option('--role <name>', 'run only this role, with its sample app').conflicts('tour'))
  .action(async (options: DemoOptions) => (await import('./demo.js')).demo(options));

program
  .command('connect')
  .description('be a stdio MCP server that stands for a protected one, and ask in the browser before a call')
  .argument('<url>', 'the MCP endpoint', httpUrl)
  .addOption(
    new Option('--trust <issuers>', 'the agent IdP and authorization server to use; not needed on loopback')
      .env('OAA_TRUST')
      .argParser(listOf(httpUrl)),
  )
  .addOption(new Option('--agent-id <id>', 'the public agent to act as').env('OAA_AGENT_ID').default('oaa-connect'))
  .option('--user-idp <issuer>', 'where to sign in, if the agent IdP names several', httpUrl)
  .option('--whole-tool <names>', 'ask for these tools with any arguments, unless they cost money', listOf())
  .option('--uses <count>', 'calls under one approval (default: 1; no limit for a whole tool)', wholeNumber(1, 1e6))
  .option('--expires-in <seconds>', 'how long an approval lasts', wholeNumber(1, 86_400), 3600)
  .option('--wait <seconds>', 'how long a call waits for an answer before it gives the link', wholeNumber(0, 600), 45)
  .option('--no-browser', 'only give the link, and open nothing')
  .action(async (url: string, options: ConnectOptions) =>
    (await import('./connect/connect.js')).connect(url, { ...options, version: version ?? '' }),
  );

withProfiles(program.command('config').description('work with configuration files').command('check'))
  .description('list every problem in a configuration file, without contacting anything')
  .argument('<file>', 'a YAML or .properties file')
  .addOption(
    new Option('--output <format>', 'json prints the effective settings').choices(['text', 'json']).default('text'),
  )
  .action(async (file: string, options: CheckOptions) => (await import('./config-check.js')).check(file, options));

withStorageOptions(withProfiles(program.command('keys').description('work with keys').command('rotate')))
  .description('publish new keys, which running roles begin to use by themselves')
  .requiredOption('--config <file>', 'the file that the roles run with')
  .option('--role <name>', 'only the keys of this role')
  .action(async (options: ServeOptions & { role?: string }) => {
    const [{ configToServe }, { rotateKeys }] = await Promise.all([import('./serve.js'), import('./keys.js')]);
    await rotateKeys(configToServe(options), { role: options.role });
  });

try {
  await program.parseAsync(process.argv.filter((argument) => !isSetting(argument)));
} catch (error) {
  if (!(error instanceof StartupError)) throw error;
  process.stderr.write(`${error.message.replace(/^/gm, 'oaa: ')}\n`);
  process.exitCode = 1;
}
