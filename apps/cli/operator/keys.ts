import { showChange } from './api.js';
import { cell, show, table } from './output.js';
import { apiOf, type RoleOptions } from './roles.js';

interface Keys {
  readonly keys: Record<'kid' | 'alg' | 'use' | 'status' | 'activatesAt' | 'retiresAt', string>[];
}

export async function list(options: RoleOptions): Promise<void> {
  const answer = await (await apiOf(options, 'authorization-server')).json<Keys>('GET', '/api/v1/keys');
  const columns = {
    kid: 'kid',
    use: 'use',
    alg: 'alg',
    status: 'status',
    from: 'activatesAt',
    until: 'retiresAt',
  } as const;
  show(options, answer, () => table(answer.keys, columns, 'There are no keys.'));
}

export async function rotate(options: RoleOptions & { use?: string }): Promise<void> {
  const api = await apiOf(options, 'authorization-server');
  const answer = await api.json<Keys>('POST', '/api/v1/keys/rotate', { body: { use: options.use } });
  showChange(options, answer, ({ keys }) =>
    keys
      .map(({ use, kid, alg, activatesAt }) =>
        cell(`${api.endpoint}: new ${use} key ${kid} (${alg}), in use from ${activatesAt}`),
      )
      .join('\n'),
  );
}
