import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { label } from '#protocol/text';
import { Accepted } from '../../admin/action.js';
import { pageOf, paging } from '../../admin/listing.js';
import { Management } from '../../admin/management.js';
import { WorkloadRow } from '../storage.js';
import { describe, Workloads } from './workloads.js';

const PATH = '/api/v1/workloads';

const STATUS = {
  active: 'w.revokedAt IS NULL AND w.expiresAt > :now',
  expired: 'w.revokedAt IS NULL AND w.expiresAt <= :now',
  revoked: 'w.revokedAt IS NOT NULL',
};

const one = z.strictObject({ id: label(256).describe("The workload's id, or the UUID at its end.") });

const filter = paging.extend({
  after: label(300)
    .regex(/^\d{1,13}_./, 'must be the next of the page before')
    .optional()
    .describe('The `next` of the page before.'),
  agent: label(512).optional(),
  user: label(2000).optional().describe('`<IdP issuer>|<sub>`.'),
  status: z.enum(['active', 'expired', 'revoked']).optional(),
});

@Injectable()
export class WorkloadActions {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    workloads: Workloads,
    management: Management,
  ) {
    const inFull = (id: string): string => (id.includes('/') ? id : `wimse://${role.trustDomain}/workload/${id}`);
    management.add({
      name: 'workloads.list',
      summary: 'Lists workloads, newest first, until a week after they end.',
      method: 'GET',
      paths: [PATH],
      input: filter,
      returns: '`workloads`, and `next` if there are more.',
      needs: 'audit',
      run: (input) => this.list(input),
    });
    management.add({
      name: 'workloads.get',
      summary: 'Shows a workload.',
      method: 'GET',
      paths: [`${PATH}/:id`],
      input: one,
      returns: 'The workload.',
      needs: 'audit',
      run: async ({ id }, operator) => describe(await workloads.get(operator, inFull(id))),
    });
    management.add({
      name: 'workloads.revoke',
      summary: 'Revokes a workload and its grants.',
      method: 'DELETE',
      paths: [`${PATH}/:id`],
      input: one,
      returns: 'Nothing; 202 while the authorization server has yet to confirm it.',
      needs: 'administer',
      run: async ({ id }, operator) =>
        (await workloads.revoke(operator, inFull(id))) ? undefined : new Accepted({ status: 'unconfirmed' }),
    });
  }

  /** The cursor holds its own time, since the row that it came from may be swept away. */
  private async list({ agent, user, status, after, limit }: z.output<typeof filter>): Promise<object> {
    const query = this.database.manager.createQueryBuilder(WorkloadRow, 'w').where({ role: this.role.name });
    if (agent !== undefined) query.andWhere({ agentId: agent });
    if (user !== undefined) query.andWhere({ issuedTo: user });
    if (status !== undefined) query.andWhere(STATUS[status], { now: new Date() });
    if (after !== undefined) {
      const [time, last] = after.split(/_(.*)/);
      query.andWhere('(w.createdAt, w.id) < (:time, :last)', { time: new Date(Number(time)), last });
    }
    const found = await query
      .orderBy({ 'w.createdAt': 'DESC', 'w.id': 'DESC' })
      .limit(limit + 1)
      .getMany();
    const { rows, next } = pageOf(found, limit, ({ createdAt, id }) => `${createdAt.getTime()}_${id}`);
    return { workloads: rows.map(describe), next };
  }
}
