import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { AuditRecord } from '#protocol/audit-record';
import { Api, type ApiOptions, type Parameters, path } from './api.js';
import { EXIT, Failure } from './failure.js';
import { cell, fields, Progress, show, table } from './output.js';
import { jsonOf } from './safe-json.js';

const PATH = '/api/v1/audit';
const WATCH_PAUSE_MS = 500;
const FILTERS = ['user', 'agent', 'grant', 'resource', 'type', 'outcome', 'layer', 'emergency', 'from', 'to'] as const;
const ASKED = [...FILTERS, 'limit', 'after', 'interval'] as const;

export type QueryOptions = ApiOptions & Partial<Record<(typeof ASKED)[number], string | number | boolean>>;

export interface Totals extends Record<'byType' | 'byOutcome' | 'byLayer' | 'byCode', Record<string, number>> {
  readonly total: number;
}

export function queryOf(options: QueryOptions): Parameters['query'] {
  return Object.fromEntries(ASKED.map((name) => [name, options[name]]));
}

function lineOf({ time, type, outcome, user, agent, details: given, id }: AuditRecord): Record<string, unknown> {
  // A peer's record may have null here.
  const details = given ?? {};
  const what = [
    details.operation ?? details.action ?? details.policyId,
    details.code,
    details.count && `×${cell(details.count)}`,
  ];
  const flag = details.emergency && 'EMERGENCY';
  const who = details.operator ?? agent ?? user;
  return { time, type, outcome, who, what: [...what, flag].filter(Boolean).map(cell).join(' '), id };
}

export function eventTable(events: readonly AuditRecord[], ifEmpty: string): string {
  const columns = { time: 'time', type: 'type', outcome: 'outcome', who: 'who', what: 'what', id: 'id' };
  return table(events.map(lineOf), columns, ifEmpty);
}

export function totalsText({ total, byType, byOutcome, byLayer, byCode }: Totals): string {
  const tables = Object.entries({ type: byType, outcome: byOutcome, layer: byLayer, code: byCode }).map(
    ([heading, counts]) => table(Object.entries(counts), { [heading]: 0, count: 1 }, ''),
  );
  return [`${total} events`, ...tables].filter(Boolean).join('\n\n');
}

export async function list(options: QueryOptions): Promise<void> {
  const answer = await Api.open(options).json<{ events: AuditRecord[]; next?: string }>('GET', PATH, {
    query: queryOf(options),
  });
  const more = answer.next ? `\nFor older ones, add --after ${cell(answer.next)}` : '';
  show(options, answer, () => eventTable(answer.events, 'No record matches.') + more);
}

export async function get(id: string, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json<AuditRecord>('GET', path`/api/v1/audit/${id}`);
  const { details, ...record } = answer;
  const named = Object.entries(details ?? {}).map(([name, value]) => [`details.${cell(name)}`, value] as const);
  show(options, answer, () => fields({ ...record, ...Object.fromEntries(named) }));
}

export async function statistics(options: QueryOptions): Promise<void> {
  type Step = Record<'time' | 'total' | 'allowed' | 'refused', unknown>;
  const answer = await Api.open(options).json<Totals & { series: Step[] }>('GET', `${PATH}/statistics`, {
    query: queryOf(options),
  });
  const columns = { from: 'time', events: 'total', 'calls allowed': 'allowed', 'calls refused': 'refused' } as const;
  show(options, answer, () => `${totalsText(answer)}\n\n${table(answer.series, columns, '')}`.trimEnd());
}

/** A reader that has had enough, such as `head`, ends the command quietly. */
function endWithReader(): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.stderr.write(`oaa: the output could not be written (${error.code ?? ''})\n`);
    process.exit(error.code === 'EPIPE' ? 0 : EXIT.error);
  });
}

export async function csv(options: QueryOptions): Promise<void> {
  if (options.output === 'json') throw new Failure('csv writes CSV; for JSON, use oaa audit list or export');
  const { body } = await Api.open(options).stream(`${PATH}/csv`, { query: queryOf(options) });
  const progress = process.stdout.isTTY ? undefined : new Progress();
  let bytes = 0;
  endWithReader();
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
      progress?.update(`${Math.round((bytes += chunk.length) / 1000)} kB written`);
    }
  } catch {
    throw new Failure('the download broke off, so the CSV is incomplete');
  } finally {
    progress?.end();
  }
}

/** Once it has begun it waits out a server that is away, and goes on from where it was. */
export async function watch(options: QueryOptions): Promise<void> {
  const api = Api.open(options);
  const follow = (cursor?: string): Promise<{ events: AuditRecord[]; cursor: string; more: boolean }> =>
    api.json('POST', `${PATH}/follow`, { body: { ...queryOf(options), cursor } });
  let { cursor } = await follow();
  let isAway = false;
  endWithReader();
  process.stderr.write('Watching. Press Ctrl-C to stop.\n');
  for (;;) {
    try {
      const answer = await follow(cursor);
      if (isAway) process.stderr.write('The server is back.\n');
      [cursor, isAway] = [answer.cursor, false];
      for (const event of answer.events) {
        const line = options.output === 'json' ? jsonOf(event) : Object.values(lineOf(event)).map(cell).join('  ');
        if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
      }
      if (answer.more) continue;
    } catch (error) {
      if (!(error instanceof Failure) || error.exitCode === EXIT.notPermitted || error.members.status === 400)
        throw error;
      if (!isAway) process.stderr.write(`${error.message}; trying again\n`);
      isAway = true;
    }
    await sleep(WATCH_PAUSE_MS);
  }
}
