import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { label } from '#protocol/text';
import { Management } from '../../admin/management.js';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { isServed } from '../../audit/settings.js';
import { Identities } from '../consent/identities.js';
import { Receipts } from './receipts.js';

@Injectable()
export class EvidenceActions {
  constructor(
    private readonly role: Role,
    private readonly identities: Identities,
    private readonly database: Database,
    private readonly audit: AuditLog,
    receipts: Receipts,
    management: Management,
  ) {
    management.add({
      name: 'prompts.erase',
      summary: 'Erases, for good, every prompt that is kept for one person.',
      method: 'POST',
      paths: ['/api/v1/prompts/erase'],
      input: z.strictObject({
        user: label(2048)
          .regex(/^https?:\/\/[^|]+\|./, 'must be <IdP issuer>|<sub>, as in audit records')
          .describe("`<IdP issuer>|<sub>`, at the agent's IdP or of the account that approved."),
      }),
      returns: 'The number of `prompts` that were erased.',
      needs: 'administer',
      approval: 'on-request',
      run: ({ user }, operator) => this.erase(user, operator),
    });
    if (!isServed(role)) return;
    management.add({
      name: 'audit.receipt',
      summary: 'Gives the signed evidence for one call, from the prompt to the decision.',
      method: 'GET',
      paths: ['/api/v1/audit/:id/receipt'],
      input: z.strictObject({
        id: z.uuid().describe('Of a `call.allowed`, `call.refused` or `call.refunded` record.'),
      }),
      returns: 'The `receipt` and its `signature`.',
      needs: 'audit',
      run: ({ id }, operator) => receipts.issue(id, operator),
    });
  }

  /** The salt goes with the prompt, so the hash that stays in the chain cannot be used to test a guess. */
  private async erase(user: string, operator: Operator): Promise<{ prompts: number }> {
    const identities = await this.identities.sameAs(user);
    return this.database.transaction(async (transaction) => {
      const [, prompts] = await transaction.query<[unknown, number]>(
        `UPDATE oaa_proposals SET sealed_prompt = NULL WHERE role = $1 AND sealed_prompt IS NOT NULL AND issued_to = ANY ($2)`,
        [this.role.name, identities],
      );
      const details = { ...attribution(operator), prompts };
      await this.audit.append(transaction, { type: 'prompts.erased', outcome: 'success', user, details });
      return { prompts };
    });
  }
}
