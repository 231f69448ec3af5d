import { type Command, Option } from 'commander';
import type { McpOptions } from '../operator/mcp.js';
import { httpUrl, wholeNumber } from './options.js';

export function addMcp(program: Command): void {
  program
    .command('mcp')
    .description('be a stdio MCP server that reads what you may read, and asks a person to approve each change')
    .addOption(
      new Option('--endpoint <url>', 'the authorization server (default: that of the last login)')
        .env('OAA_ENDPOINT')
        .argParser(httpUrl),
    )
    .option('--timeout <seconds>', 'how long to wait for an answer', wholeNumber(1, 3600), 30)
    .action(async (options: McpOptions) => (await import('../operator/mcp.js')).mcp(options, program.version() ?? ''));
}
