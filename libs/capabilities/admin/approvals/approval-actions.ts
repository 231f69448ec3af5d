import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { label } from '#protocol/text';
import { Management } from '../management.js';
import { forbidden, may, type Operator } from '../operator.js';
import type { ChangeRequestRow } from '../storage.js';
import { ChangeRequests, viewOf } from './change-requests.js';

const PATH = '/api/v1/approvals';
const MAX_LISTED = 500;

const one = z.strictObject({ id: z.uuid() });

function isVisible({ author, resources }: ChangeRequestRow, operator: Operator): boolean {
  const mayRead = (resources.length > 0 ? resources : [null]).every((resource) => may(operator, 'read', resource));
  return mayRead || author.operatorId === operator.operatorId;
}

@Injectable()
export class ApprovalActions {
  constructor(requests: ChangeRequests, management: Management) {
    management.add({
      name: 'approvals.list',
      summary: 'Lists the changes that wait for a second operator.',
      method: 'GET',
      paths: [PATH],
      input: z.strictObject({ status: z.enum(['pending', 'any']).default('pending') }),
      returns: `\`approvals\`, newest first: all that are pending, or of any status the last ${MAX_LISTED}.`,
      needs: 'read',
      resources: () => [],
      run: async ({ status }, operator) => {
        const rows = await requests.list(status === 'pending', status === 'pending' ? Infinity : MAX_LISTED);
        return { approvals: rows.filter((row) => isVisible(row, operator)).map(viewOf) };
      },
    });
    management.add({
      name: 'approvals.get',
      summary: 'Shows a requested change.',
      method: 'GET',
      paths: [`${PATH}/:id`],
      input: one,
      returns: 'The request. Its `status` is pending, approved, denied, expired or failed.',
      needs: 'read',
      resources: () => [],
      run: async ({ id }, operator) => {
        const row = await requests.get(id);
        if (!isVisible(row, operator)) throw forbidden('read', row.resources[0] ?? null);
        return viewOf(row);
      },
    });
    management.add({
      name: 'approvals.approve',
      summary: "Approves another operator's change, which is then made.",
      method: 'POST',
      paths: [`${PATH}/:id/approve`],
      input: one,
      returns: 'The request, with the `result` of the change.',
      needs: 'operate',
      resources: () => [],
      run: ({ id }, operator) => requests.approve(id, operator),
    });
    management.add({
      name: 'approvals.deny',
      summary: "Denies a change, or withdraws one's own.",
      method: 'POST',
      paths: [`${PATH}/:id/deny`],
      input: one.extend({ reason: label(500).optional() }),
      returns: 'The request.',
      needs: 'operate',
      resources: () => [],
      run: ({ id, reason }, operator) => requests.deny(id, operator, reason),
    });
  }
}
