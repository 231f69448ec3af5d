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
  const answer = await Api.open(options).json<Approval>('GET', path`/api/v1/approvals/${id}`);
  const { input, ...request } = answer;
  const members = Object.entries(input).map(([name, value]) =>
    typeof value === 'string' && value.includes('\n')
      ? `${cell(name)}:\n${revealLines(value).replace(/^/gm, '  | ')}`
      : `${cell(name)}: ${cell(value)}`,
  );
  show(options, answer, () => `${fields(request)}\n\n${members.join('\n')}`);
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
