import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Peers } from '#infrastructure/peers/peers';
import { invalidRequest } from '#protocol/problem';
import { label } from '#protocol/text';
import { Management } from '../../admin/management.js';
import { reachOf } from '../../admin/operator.js';
import { issuerOf, pageOf, pageSize } from '../policies/policy-view.js';
import { Resources } from '../resources.js';
import { reason } from './emergency-actions.js';
import { Freezes, type FreezeTerms } from './freezes.js';
import type { FreezeRow } from './storage.js';

const PATH = '/api/v1/freezes';

const request = z.strictObject({
  agent: label(512).min(1).optional().describe("An agent's id."),
  trustDomain: label(255).optional().describe("The agent's, where there are several."),
  client: label(2000).min(1).optional().describe("An ordinary OAuth client's id, in place of `agent`."),
  resource: label(2000).optional().describe('Alone, it stops every caller there; with one, only there.'),
  reason,
});

function viewOf({ id, agent, trustDomain, resource, reason: why, createdBy, createdAt }: FreezeRow): object {
  const who = trustDomain === null ? { agent: null, client: agent } : { agent, client: null };
  return { id, ...who, trustDomain, resource, reason: why, createdBy, createdAt };
}

@Injectable()
export class FreezeActions {
  constructor(
    private readonly resources: Resources,
    private readonly peers: Peers,
    freezes: Freezes,
    management: Management,
  ) {
    management.add({
      name: 'freezes.list',
      summary: 'Lists the agents, clients and resources that are frozen.',
      method: 'GET',
      paths: [PATH],
      input: z.strictObject({ limit: pageSize, after: z.uuid().optional() }),
      returns: '`freezes`, and `next` if there are more.',
      needs: 'read',
      resources: () => [],
      run: async ({ limit, after }, operator) => {
        const rows = await freezes.list(reachOf(operator, 'read'), limit + 1, after);
        const { page, next } = pageOf(rows, limit, ({ id }) => id);
        return { freezes: page.map(viewOf), next };
      },
    });
    management.add({
      name: 'freezes.create',
      summary: 'Stops the calls of one agent or client, or to one resource, at once.',
      method: 'POST',
      paths: [PATH],
      input: request,
      returns: 'The freeze.',
      status: 201,
      needs: 'operate',
      approval: 'on-request',
      resources: (input) => [this.termsOf(input).resource],
      run: async (input, operator) => viewOf(await freezes.create(operator, this.termsOf(input))),
    });
    management.add({
      name: 'freezes.delete',
      summary: 'Lifts a freeze.',
      method: 'DELETE',
      paths: [`${PATH}/:id`],
      input: z.strictObject({ id: z.uuid() }),
      returns: 'Nothing.',
      needs: 'operate',
      approval: 'regulated',
      resources: async ({ id }) => {
        const { resource } = await freezes.get(id);
        // One that holds everywhere is lifted at the regulated resources too.
        return resource === null ? [null, ...resources.all().map(({ issuer }) => issuer)] : [resource];
      },
      run: ({ id }, operator) => freezes.lift(operator, id),
    });
  }

  private termsOf({ agent, client, trustDomain, resource, reason: why }: z.output<typeof request>): FreezeTerms {
    if (agent && client) throw invalidRequest('give either agent or client');
    if ((agent ?? client ?? resource) === undefined) throw invalidRequest('name an agent, a client or a resource');
    if (!agent && trustDomain !== undefined) throw invalidRequest('trustDomain: goes only with agent');
    return {
      agent: agent ?? client ?? null,
      trustDomain: agent ? this.domainOf(trustDomain) : null,
      resource: resource === undefined ? null : issuerOf(this.resources, resource),
      reason: why,
    };
  }

  private domainOf(named: string | undefined): string {
    const known = [...this.peers.keysByTrustDomain().keys()];
    const domain = named ?? (known.length === 1 ? known[0] : undefined);
    if (domain && known.includes(domain)) return domain;
    throw invalidRequest(`trustDomain: must be one of ${known.join(', ')}`);
  }
}
