import { path } from './api.js';
import { cell, fields, show } from './output.js';
import { showList } from './pages.js';
import { apiOf, revoking, type RoleListOptions, type RoleOptions } from './roles.js';

/** Without the slashes of the whole id, which some proxies do not pass on. */
const pathOf = (id: string): string => path`/api/v1/workloads/${id.replace(/^wimse:\/\/[^/]+\/workload\//, '')}`;

export async function list(
  options: RoleListOptions & Partial<Record<'agent' | 'user' | 'status', string>>,
): Promise<void> {
  const { agent, user, status } = options;
  await showList(await apiOf(options, 'agent-idp'), options, {
    path: '/api/v1/workloads',
    query: { agent, user, status },
    of: 'workloads',
    columns: { id: 'workloadId', status: 'status', agent: 'agentId', user: 'userId', ends: 'expiresAt' },
  });
}

export async function get(id: string, options: RoleOptions): Promise<void> {
  const answer = await (await apiOf(options, 'agent-idp')).json('GET', pathOf(id));
  show(options, answer, () => fields(answer));
}

export async function revoke(id: string, options: RoleOptions): Promise<void> {
  await revoking(
    await apiOf(options, 'agent-idp'),
    'DELETE',
    pathOf(id),
    options,
    `The workload ${cell(id)} is revoked.`,
  );
}
