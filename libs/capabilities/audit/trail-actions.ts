import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Download } from '../admin/action.js';
import { Management } from '../admin/management.js';
import { attribution } from '../admin/operator.js';
import { AuditExport } from './audit-export.js';
import { AuditLog } from './audit-log.js';
import { Retirement } from './retirement.js';
import { isServed } from './settings.js';

const past = z
  .union([z.iso.date(), z.iso.datetime({ offset: true })], 'must be a date or a time, such as 2026-01-31T12:00:00Z')
  .refine((time) => !(Date.parse(time) > Date.now()), 'must not be in the future');

@Injectable()
export class TrailActions {
  constructor(role: Role, audit: AuditLog, exporter: AuditExport, retirement: Retirement, management: Management) {
    if (!isServed(role)) return;
    management.add({
      name: 'audit.export',
      summary: 'Gives the whole audit trail as a file that can be checked offline.',
      method: 'GET',
      paths: ['/api/v1/audit/export'],
      input: z.strictObject({}),
      returns: 'JSON Lines that end in a signed checkpoint.',
      needs: 'audit',
      async run(_input, operator) {
        await audit.refusals.flush();
        await audit.record({ type: 'audit.exported', outcome: 'success', details: attribution(operator) });
        return new Download('application/jsonl', await exporter.start(), 'audit.jsonl');
      },
    });
    management.add({
      name: 'audit.retire',
      summary: 'Deletes old audit records for good, in such a way that the rest still verify.',
      method: 'POST',
      paths: ['/api/v1/audit/retire'],
      input: z.strictObject({ before: past.describe('Only records older than this go. A date is midnight in UTC.') }),
      returns: 'The number of `records` that were retired.',
      needs: 'administer',
      approval: 'on-request',
      run: async ({ before }, operator) => ({
        records: await retirement.retire(new Date(before), attribution(operator)),
      }),
    });
  }
}
