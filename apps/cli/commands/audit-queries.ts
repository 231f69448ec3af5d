import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import type { QueryOptions } from '../operator/audit-queries.js';
import { wholeNumber, withApi } from './options.js';

const load = (): Promise<typeof import('../operator/audit-queries.js')> => import('../operator/audit-queries.js');
const reports = (): Promise<typeof import('../operator/reports.js')> => import('../operator/reports.js');

const UNIT_MS: Partial<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** A date or a time is passed on as it is, for the server to judge. */
export function moment(text: string): string {
  const [, amount, unit = ''] = /^(\d{1,5})([smhd])$/.exec(text) ?? [];
  if (amount) return new Date(Date.now() - Number(amount) * (UNIT_MS[unit] ?? 0)).toISOString();
  if (/^\d{4}-\d\d-\d\d/.test(text)) return text;
  throw new InvalidArgumentError(
    'It must be like 2026-01-31, 2026-01-31T09:00:00Z, or 30m, 12h or 7d for so long ago.',
  );
}

function withPeriod(command: Command): Command {
  return command
    .option('--from <time>', 'from this time on: a date, a time, or 30m, 12h or 7d ago', moment)
    .option('--to <time>', 'before this time', moment);
}

function withFilters(command: Command): Command {
  return withApi(command)
    .option('--user <id>', 'a person, as <IdP issuer>|<sub>')
    .option('--agent <id>', 'an agent or client')
    .option('--grant <id>', 'a grant')
    .option('--resource <name>', 'a resource, by its name or URL')
    .option('--type <type>', 'such as call.refused, or call.* for all that begin so')
    .addOption(new Option('--outcome <outcome>', 'how it ended').choices(['success', 'failure']))
    .option('--layer <number>', 'the layer that refused a call', wholeNumber(1, 5))
    .option('--emergency', 'only what was done under emergency access');
}

export function addAuditQueries(audit: Command): void {
  withPeriod(withFilters(audit.command('list')))
    .description('list records, newest first')
    .option('--limit <number>', 'how many', wholeNumber(1, 1000), 50)
    .option('--after <id>', 'go on after this record')
    .action(async (options: QueryOptions) => (await load()).list(options));
  withApi(audit.command('show <id>'))
    .description('show one record')
    .action(async (id: string, options: ApiOptions) => (await load()).get(id, options));
  withPeriod(withFilters(audit.command('stats')))
    .description('count records by type, outcome, layer and code, and over time')
    .addOption(new Option('--interval <unit>', 'the step in time').choices(['minute', 'hour', 'day', 'month']))
    .action(async (options: QueryOptions) => (await load()).statistics(options));
  withPeriod(withFilters(audit.command('csv')))
    .description('write records to standard output as CSV, newest first')
    .action(async (options: QueryOptions) => (await load()).csv(options));
  withFilters(audit.command('watch'))
    .description('print records as they reach the server, until Ctrl-C; with --output json, one to a line')
    .action(async (options: QueryOptions) => (await load()).watch(options));

  const report = audit.command('report').description('reports for an auditor');
  withPeriod(withApi(report.command('summary')))
    .description('sum up a period, by default the last 30 days')
    .action(async (options: QueryOptions) => (await reports()).summary(options));
  withApi(report.command('access'))
    .description('review the live grants and their use, and the operators and their roles')
    .action(async (options: ApiOptions) => (await reports()).access(options));
  withApi(report.command('person <user>'))
    .description('all that the authorization server holds about <IdP issuer>|<sub>')
    .action(async (user: string, options: ApiOptions) => (await reports()).person(user, options));
}
