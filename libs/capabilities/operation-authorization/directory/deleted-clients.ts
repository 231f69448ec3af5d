import { Injectable } from '@nestjs/common';
import { IsNull } from 'typeorm';
import { attribution } from '../../admin/operator.js';
import { Operators } from '../../admin/operators/operators.js';
import { Clients } from '../../oauth2-server/clients.js';
import { Revocations } from '../feed/revocations.js';

/** A client's operator roles and grants go with it. */
@Injectable()
export class DeletedClients {
  constructor(clients: Clients, operators: Operators, revocations: Revocations) {
    clients.onDelete(async (clientId, operator) => {
      // First, since it refuses to remove the last administrator.
      if ((await operators.list()).some(({ id }) => id === clientId)) await operators.assign(clientId, [], operator);
      // An agent may have the same id, but its grants name a workload.
      const grants = { agentId: clientId, workloadId: IsNull() };
      await revocations.revokeGrants(grants, { by: 'client deletion', ...attribution(operator) });
    });
  }
}
