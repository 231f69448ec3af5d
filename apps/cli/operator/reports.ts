import type { AuditRecord } from '#protocol/audit-record';
import { Api, type ApiOptions } from './api.js';
import { eventTable, queryOf, type QueryOptions, type Totals, totalsText } from './audit-queries.js';
import { cell, fields, Progress, show, table } from './output.js';

const PATH = '/api/v1/reports';

type Row = Readonly<Record<string, unknown>>;

function sections(parts: Record<string, string>): string {
  return Object.entries(parts)
    .map(([heading, text]) => `${heading}\n${'-'.repeat(heading.length)}\n${text || 'None.'}`)
    .join('\n\n');
}

/** Like `fields`, but a text of several lines, or a list of things, goes below its name. */
function described(row: Row): string {
  const linesOf = (value: unknown): unknown[] =>
    typeof value === 'string' ? value.trimEnd().split(/\r?\n/) : [value].flat();
  const members = Object.entries(row);
  const long = members.filter(([, value]) => linesOf(value).length > 1);
  const blocks = long.map(([name, value]) => [`${name}:`, ...linesOf(value).map(cell)].join('\n  | '));
  return [fields(Object.fromEntries(members.filter((member) => !long.includes(member)))), ...blocks].join('\n');
}

/** The first page of a report, with the rows of every later page added to its member `paged`. */
async function whole<T extends Record<Paged, unknown[]>, Paged extends string>(
  options: ApiOptions,
  name: string,
  paged: Paged,
  query: Record<string, string> = {},
): Promise<T> {
  const api = Api.open(options);
  const page = (after?: string): Promise<T & { next?: string }> =>
    api.json('GET', `${PATH}/${name}`, { query: { ...query, limit: 1000, after } });
  const [report, progress] = [await page(), new Progress()];
  while (report.next) {
    const more = await page(report.next);
    report[paged].push(...more[paged]);
    report.next = more.next;
    progress.update(`${report[paged].length} ${paged} read`);
  }
  progress.end();
  return report;
}

export async function summary(options: QueryOptions): Promise<void> {
  type Summary = Record<'from' | 'to', string> & {
    ordinary: Totals;
    emergency: Totals & { events: AuditRecord[]; next?: string };
    resources: Row[];
  };
  const answer = await Api.open(options).json<Summary>('GET', `${PATH}/summary`, { query: queryOf(options) });
  const { from, to, ordinary, emergency, resources } = answer;
  const more = emergency.next ? '\nThere are more: oaa audit list --emergency' : '';
  const columns = { resource: 'resource', allowed: 'allowed', refused: 'refused', users: 'users', agents: 'agents' };
  show(options, answer, () =>
    sections({
      Period: fields({ from, to }),
      'Calls by resource': table(resources, columns, ''),
      'Ordinary events': totalsText(ordinary),
      'Under emergency access': emergency.total
        ? `${totalsText(emergency)}\n\n${eventTable(emergency.events, '')}${more}`
        : '',
    }),
  );
}

export async function access(options: ApiOptions): Promise<void> {
  const answer = await whole<Record<'grants' | 'operators', Row[]>, 'grants'>(options, 'access', 'grants');
  const grants: Row[] = answer.grants.map((grant) => ({ ...grant, lastUsedAt: grant.lastUsedAt ?? 'never' }));
  const use = { calls: 'calls', refused: 'refused', 'last used': 'lastUsedAt', expires: 'expiresAt' };
  const held = { operator: 'id', roles: 'roles', source: 'source', 'set by': 'setBy', 'set at': 'setAt' };
  show(options, answer, () =>
    sections({
      'Live grants': table(grants, { id: 'id', account: 'account', agent: 'agent', resource: 'resource', ...use }, ''),
      Operators: table(answer.operators, held, ''),
    }),
  );
}

export async function person(user: string, options: ApiOptions): Promise<void> {
  type Held = Record<'links' | 'requests' | 'grants' | 'signOuts' | 'operatorRoles' | 'changeRequests', Row[]> & {
    identities: string[];
    events: AuditRecord[];
  };
  const answer = await whole<Held, 'events'>(options, 'person', 'events', { user });
  const each = (rows: Row[]): string => rows.map(described).join('\n\n');
  show(options, answer, () =>
    sections({
      Identities: answer.identities.map(cell).join('\n'),
      'Linked accounts': each(answer.links),
      'Requests by agents': each(answer.requests),
      Grants: each(answer.grants),
      'Forced sign-outs': each(answer.signOuts),
      'Operator roles': each(answer.operatorRoles),
      'Changes asked for or decided': each(answer.changeRequests),
      'Audit records': eventTable(answer.events, ''),
    }),
  );
}
