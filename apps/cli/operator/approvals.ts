import { unifiedDiff } from '#policy/diff';
import { sourceIn, type Written } from '#policy/language';
import { revealLines } from '#protocol/text';
import { Api, type ApiOptions, path } from './api.js';
import { cell, fields, show, table } from './output.js';

interface Approval extends Record<'id' | 'action' | 'status' | 'author' | 'expiresAt', string> {
  readonly resources: readonly (string | null)[];
  readonly input: Readonly<Record<string, unknown>>;
}

export async function list(options: ApiOptions & { all?: boolean }): Promise<void> {
  const query = { status: options.all ? 'any' : 'pending' };
  const answer = await Api.open(options).json<{ approvals: Approval[] }>('GET', '/api/v1/approvals', { query });
  const columns = {
    id: 'id',
    change: 'action',
    resource: 'resources',
    by: 'author',
    status: 'status',
    expires: 'expiresAt',
  } as const;
  show(options, answer, () => table(answer.approvals, columns, 'No change is waiting.'));
}

export async function get(id: string, options: ApiOptions): Promise<void> {
  const api = Api.open(options);
  const answer = await api.json<Approval>('GET', path`/api/v1/approvals/${id}`);
  const diff = await diffOf(api, answer);
  const { input, ...request } = answer;
  const members = Object.entries(input).map(([name, value]) =>
    typeof value === 'string' && value.includes('\n')
      ? `${cell(name)}:\n${revealLines(value).replace(/^/gm, '  | ')}`
      : `${cell(name)}: ${cell(value)}`,
  );
  show(options, { ...answer, diff }, () =>
    [fields(request), members.join('\n'), diff && revealLines(diff)].filter(Boolean).join('\n\n'),
  );
}

/** What a change would do to the text of a stored policy. */
async function diffOf(api: Api, { action, input }: Approval): Promise<string | undefined> {
  const { policyId, version, to, rego, cedar } = input as Written & { policyId: string; version?: number; to?: number };
  const textAt = async (wanted?: number): Promise<string> =>
    sourceIn(await api.json<Written>('GET', path`/api/v1/policies/${policyId}`, { query: { version: wanted } })).text;
  if (!/^policies\.(update|rollback|delete)$/.test(action)) return undefined;
  const before = await textAt(version).catch(() => undefined);
  if (before === undefined) return undefined;
  const after =
    action === 'policies.rollback' ? await textAt(to) : action === 'policies.delete' ? '' : (rego ?? cedar ?? before);
  return unifiedDiff(before, after);
}

export async function decide(
  verb: 'approve' | 'deny',
  id: string,
  options: ApiOptions & { message?: string },
): Promise<void> {
  const answer = await Api.open(options).json<Approval>('POST', path`/api/v1/approvals/${id}/${verb}`, {
    body: { reason: options.message },
  });
  show(
    options,
    answer,
    () => `${cell(answer.action)} by ${cell(answer.author)} is ${verb === 'approve' ? 'approved and done' : 'denied'}.`,
  );
}
