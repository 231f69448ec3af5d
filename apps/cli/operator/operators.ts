import { Api, type ApiOptions, path, showChange } from './api.js';
import { cell, show, table } from './output.js';

interface Assignment {
  readonly id: string;
  readonly roles: readonly string[];
  readonly source: string;
}

export async function list(options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json<{ operators: Assignment[] }>('GET', '/api/v1/operators');
  show(options, answer, () =>
    table(answer.operators, { operator: 'id', roles: 'roles', 'set by': 'source' }, 'There are no operators.'),
  );
}

export async function set(id: string, roles: string[], options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json<Assignment>('PUT', path`/api/v1/operators/${id}`, { body: { roles } });
  showChange(options, answer, (done) => `${cell(done.id)} now has ${cell(done.roles)}.`);
}

export async function remove(id: string, options: ApiOptions): Promise<void> {
  showChange(
    options,
    await Api.open(options).json('DELETE', path`/api/v1/operators/${id}`),
    () => `${cell(id)} is no longer an operator.`,
  );
}
