import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { policyId } from '#policy/policy-id';
import { invalidRequest } from '#protocol/problem';
import { label } from '#protocol/text';
import { Management } from '../../admin/management.js';
import { reachOf } from '../../admin/operator.js';
import { PolicyRegistry } from '../policies/policy-registry.js';
import { issuerOf, pageOf, pageSize } from '../policies/policy-view.js';
import { Resources } from '../resources.js';
import { Emergencies } from './emergencies.js';
import type { EmergencyRow } from './storage.js';

const PATH = '/api/v1/emergencies';
const MAX_SECONDS = 4 * 3600;

export const reason = label(500).regex(/\S/, 'must say why');

const request = z.strictObject({
  resource: label(2000),
  reason,
  seconds: z
    .int()
    .min(1)
    .max(MAX_SECONDS, `must be at most ${MAX_SECONDS}, which is four hours`)
    .describe('How long it lasts, from its approval.'),
  policies: z
    .array(policyId)
    .max(100)
    .default([])
    .describe('Operator policies to lift, for every call to the resource.'),
  liftsTwoPersonRule: z.boolean().default(false).describe('Your own changes at the resource do not wait.'),
});

type Request = z.output<typeof request>;

function viewOf(row: EmergencyRow): object {
  const status = row.endedBy ? 'ended' : row.endsAt <= new Date() ? 'expired' : 'active';
  const { id, resource, policies, liftsTwoPersonRule, holder, approvedBy, startedAt, endsAt, endedBy } = row;
  const terms = { resource, policies, liftsTwoPersonRule, reason: row.reason };
  return { id, status, ...terms, holder, approvedBy, startedAt, endsAt, endedBy };
}

@Injectable()
export class EmergencyActions {
  constructor(
    private readonly registry: PolicyRegistry,
    private readonly resources: Resources,
    emergencies: Emergencies,
    management: Management,
  ) {
    management.add({
      name: 'emergencies.list',
      summary: 'Lists emergency access.',
      method: 'GET',
      paths: [PATH],
      input: z.strictObject({
        status: z.enum(['active', 'any']).default('active'),
        limit: pageSize,
        after: z.uuid().optional(),
      }),
      returns: '`emergencies`, newest first, each active, ended or expired, and `next` if there are more.',
      needs: 'read',
      resources: () => [],
      run: async ({ status, limit, after }, operator) => {
        const rows = await emergencies.list(reachOf(operator, 'read'), status === 'active', limit + 1, after);
        const { page, next } = pageOf(rows, limit, ({ id }) => id);
        return { emergencies: page.map(viewOf), next };
      },
    });
    management.add({
      name: 'emergencies.start',
      summary: 'Asks for emergency access, which starts when a second operator approves.',
      method: 'POST',
      paths: [PATH],
      input: request,
      returns: 'The emergency access.',
      needs: 'operate',
      approval: 'always',
      resources: ({ resource }) => [issuerOf(resources, resource)],
      prepare: (input) => this.checked(input),
      run: async (input, operator) => {
        const { seconds, ...terms } = await this.checked(input);
        return viewOf(await emergencies.start(operator, terms, seconds));
      },
    });
    management.add({
      name: 'emergencies.end',
      summary: 'Ends emergency access before its time.',
      method: 'POST',
      paths: [`${PATH}/:id/end`],
      input: z.strictObject({ id: z.uuid() }),
      returns: 'The emergency access.',
      needs: 'operate',
      approval: 'on-request',
      resources: async ({ id }) => [(await emergencies.get(id)).resource],
      run: async ({ id }, operator) => viewOf(await emergencies.end(operator, id)),
    });
  }

  private async checked(input: Request): Promise<Request> {
    const resource = issuerOf(this.resources, input.resource);
    if (input.policies.length === 0 && !input.liftsTwoPersonRule)
      throw invalidRequest('it would lift nothing: name policies, or the two-person rule');
    const enforced = (await this.registry.at(resource)).enforced.map(({ policy }) => policy.id);
    const unknown = input.policies.find((id) => !enforced.includes(id));
    if (unknown) throw invalidRequest(`policies: no operator policy "${unknown}" is enforced at ${resource}`);
    return { ...input, resource, policies: [...new Set(input.policies)] };
  }
}
