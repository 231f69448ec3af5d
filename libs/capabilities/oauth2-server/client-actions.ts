import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { label } from '#protocol/text';
import { paging } from '../admin/listing.js';
import { Management } from '../admin/management.js';
import { overlapSeconds } from '../admin/registered.js';
import { ClientList, SOURCES } from './client-list.js';
import { Clients } from './clients.js';
import { newClientAt } from './new-client.js';

const PATH = '/api/v1/clients';

const one = z.strictObject({ clientId: label(512) });

@Injectable()
export class ClientActions {
  constructor(role: Role, clients: Clients, list: ClientList, management: Management) {
    management.add({
      name: 'clients.list',
      summary: "Lists this role's OAuth clients, but for those of workloads.",
      method: 'GET',
      paths: [PATH],
      input: paging.extend({ source: z.enum(SOURCES).optional().describe('Where the client came from.') }),
      returns: '`clients`, and `next` if there are more.',
      needs: 'audit',
      run: (input) => list.page(input),
    });
    management.add({
      name: 'clients.create',
      summary: 'Registers an OAuth client.',
      method: 'POST',
      paths: [PATH],
      input: newClientAt(role),
      returns: 'The client, with the `clientSecret` that is shown only now.',
      status: 201,
      needs: 'administer',
      run: (client, operator) => clients.create(client, operator),
    });
    management.add({
      name: 'clients.rotate',
      summary: 'Gives a client a new secret.',
      method: 'POST',
      paths: [`${PATH}/:clientId/rotate-secret`],
      input: one.extend({ overlapSeconds }),
      returns: 'The client, with the `clientSecret` that is shown only now.',
      needs: 'administer',
      run: (input, operator) => clients.rotateSecret(input.clientId, input.overlapSeconds, operator),
    });
    management.add({
      name: 'clients.delete',
      summary: 'Deletes a client, with any grants and operator roles that it has.',
      method: 'DELETE',
      paths: [`${PATH}/:clientId`],
      input: one,
      returns: 'Nothing.',
      needs: 'administer',
      approval: role.type === 'authorization-server' ? 'on-request' : undefined,
      prepare: (input) => clients.deletable(input.clientId).then(() => input),
      run: ({ clientId }, operator) => clients.delete(clientId, operator),
    });
  }
}
