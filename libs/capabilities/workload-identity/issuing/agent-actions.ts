import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { label } from '#protocol/text';
import { Accepted } from '../../admin/action.js';
import { paging } from '../../admin/listing.js';
import { Management } from '../../admin/management.js';
import { newId, overlapSeconds, redirectUris } from '../../admin/registered.js';
import { Agents } from './agents.js';

const PATH = '/api/v1/agents';

const one = z.strictObject({ agentId: label(512) });
const name = label(100).trim().min(1).describe('Shown on the consent page.');

@Injectable()
export class AgentActions {
  constructor(agents: Agents, management: Management) {
    management.add({
      name: 'agents.list',
      summary: 'Lists the agents that may create workloads.',
      method: 'GET',
      paths: [PATH],
      input: paging,
      returns: '`agents`, and `next` if there are more.',
      needs: 'audit',
      run: (input) => agents.list(input),
    });
    management.add({
      name: 'agents.create',
      summary: 'Registers an agent.',
      method: 'POST',
      paths: [PATH],
      input: z.strictObject({
        agentId: newId.describe('Also its client id at the agent-user-idp.'),
        name,
        public: z.boolean().default(false).describe("With no secret, for a program on people's own machines."),
        redirectUris: redirectUris.default([]),
      }),
      returns: 'The agent, with the `agentSecret` that is shown only now.',
      status: 201,
      needs: 'administer',
      run: (agent, operator) => agents.create(agent, operator),
    });
    management.add({
      name: 'agents.update',
      summary: "Changes an agent's name or redirect URIs, for the WITs issued from now on.",
      method: 'PATCH',
      paths: [`${PATH}/:agentId`],
      input: one.extend({ name: name.optional(), redirectUris: redirectUris.optional() }),
      returns: 'The agent.',
      needs: 'administer',
      run: ({ agentId, ...changes }, operator) => agents.update(agentId, changes, operator),
    });
    management.add({
      name: 'agents.rotate',
      summary: 'Gives an agent a new secret.',
      method: 'POST',
      paths: [`${PATH}/:agentId/rotate-secret`],
      input: one.extend({ overlapSeconds }),
      returns: 'The agent, with the `agentSecret` that is shown only now.',
      needs: 'administer',
      run: (input, operator) => agents.rotateSecret(input.agentId, input.overlapSeconds, operator),
    });
    management.add({
      name: 'agents.delete',
      summary: 'Deletes an agent, and revokes its workloads and their grants.',
      method: 'DELETE',
      paths: [`${PATH}/:agentId`],
      input: one,
      returns: 'Nothing; 202 while the authorization server has yet to confirm it.',
      needs: 'administer',
      run: async ({ agentId }, operator) =>
        (await agents.delete(agentId, operator)) ? undefined : new Accepted({ status: 'unconfirmed' }),
    });
  }
}
