import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { packageFile } from '#config/package-files';
import { addApprove } from './commands/approve.js';
import { addAudit } from './commands/audit.js';
import { addBackup } from './commands/backup.js';
import { addDirectory } from './commands/directory.js';
import { addEmergency } from './commands/emergency.js';
import { addGrant } from './commands/grant.js';
import { addKeys } from './commands/keys.js';
import { addMcp } from './commands/mcp.js';
import {
  httpUrl,
  listOf,
  wholeNumber,
  withAgent,
  withProfiles,
  withSettings,
  withStorageOptions,
} from './commands/options.js';
import { addPolicy } from './commands/policy.js';
import { addRun } from './commands/run.js';
import { addSession } from './commands/session.js';
import type { CheckOptions } from './config-check.js';
import type { ConnectOptions } from './connect/options.js';
import type { DemoOptions } from './demo.js';
import type { ServeOptions } from './serve.js';

/** Each command is imported when it is run, so that `--help` does not wait for a server's worth of modules. */
export function createProgram(): Command {
  const { version, description } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as Record<
    string,
    string
  >;
  const program = new Command('oaa').description(description ?? '').version(version ?? '');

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

  withAgent(program.command('connect'), 'oaa-connect')
    .description('be a stdio MCP server that stands for a protected one, and ask in the browser before a call')
    .argument('<url>', 'the MCP endpoint', httpUrl)
    .addOption(
      new Option('--client-secret <secret>', 'for a user IdP that gives desktop apps one').env('OAA_USER_IDP_SECRET'),
    )
    .option('--whole-tool <names>', 'ask for these tools with any arguments, unless they cost money', listOf())
    .option('--uses <count>', 'calls under one approval (default: 1; no limit for a whole tool)', wholeNumber(1, 1e6))
    .option('--expires-in <seconds>', 'how long an approval lasts', wholeNumber(1, 86_400), 3600)
    .option('--wait <seconds>', 'how long a call waits for an answer before it gives the link', wholeNumber(0, 600), 45)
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

  for (const add of [
    addRun,
    addSession,
    addPolicy,
    addGrant,
    addDirectory,
    addApprove,
    addEmergency,
    addAudit,
    addKeys,
    addBackup,
    addMcp,
  ])
    add(program);
  return program;
}
