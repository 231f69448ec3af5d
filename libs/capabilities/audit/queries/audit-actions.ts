import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Problem } from '#protocol/problem';
import { Download } from '../../admin/action.js';
import { Management } from '../../admin/management.js';
import { type Operator, reachOf } from '../../admin/operator.js';
import { AuditQueries } from '../audit-queries.js';
import { AuditFeed, feedCursor } from './audit-feed.js';
import { AuditStatistics, INTERVALS } from './audit-statistics.js';
import { csvOf } from './csv.js';
import { filters, paging, period, resourceNamed, type Selection, servesQueries } from './selection.js';

const PATH = '/api/v1/audit';

function within(operator: Operator, filter: Omit<Selection, 'reach'>): Selection {
  return { ...filter, reach: reachOf(operator, 'read') };
}

@Injectable()
export class AuditActions {
  constructor(role: Role, queries: AuditQueries, statistics: AuditStatistics, feed: AuditFeed, management: Management) {
    if (!servesQueries(role)) return;
    const { list, retrieve } = role.capabilities.audit.endpoints.event;
    const named = (resource?: string): string[] => (resource ? [resourceNamed(role, resource)] : []);

    management.add({
      name: 'audit.list',
      summary: 'Lists audit records.',
      method: 'GET',
      paths: [PATH, list],
      input: z.strictObject({ ...filters, ...period, ...paging }),
      returns: '`events`, newest first, their `count`, and `next` if there are more.',
      needs: 'read',
      resources: (input) => named(input.resource),
      run: (input, operator) => queries.list(within(operator, input), input),
    });
    management.add({
      name: 'audit.get',
      summary: 'Shows one audit record.',
      method: 'GET',
      paths: [`${PATH}/:eventId`, retrieve],
      input: z.strictObject({ eventId: z.string() }),
      returns: 'The record.',
      needs: 'read',
      resources: () => [],
      run: async ({ eventId }, operator) => {
        const entry = await queries.find(eventId, reachOf(operator, 'read'));
        if (!entry) throw new Problem(404, 'not_found', 'there is no such event');
        return entry;
      },
    });
    management.add({
      name: 'audit.statistics',
      summary: 'Counts events, including the refusals that were only sampled.',
      method: 'GET',
      paths: [`${PATH}/statistics`],
      input: z.strictObject({ ...filters, ...period, interval: z.enum(INTERVALS).default('day') }),
      returns: '`total`, `byType`, `byOutcome`, `byLayer`, `byCode`, and a `series` over time.',
      needs: 'read',
      resources: (input) => named(input.resource),
      run: async ({ interval, ...filter }, operator) => {
        const series = await statistics.series(within(operator, filter), interval);
        return { ...(await statistics.totals(within(operator, filter))), interval, series };
      },
    });
    management.add({
      name: 'audit.csv',
      summary: 'Gives audit records for a spreadsheet.',
      method: 'GET',
      paths: [`${PATH}/csv`],
      input: z.strictObject({ ...filters, ...period }),
      returns: 'CSV, newest first, in which no cell can become a formula.',
      needs: 'read',
      resources: (input) => named(input.resource),
      run: (filter, operator) => new Download('text/csv', csvOf(queries.all(within(operator, filter))), 'audit.csv'),
    });
    // A POST only because the cursor can outgrow a URL.
    management.add({
      name: 'audit.follow',
      summary: 'Gives the audit records that have arrived since an earlier call.',
      method: 'POST',
      paths: [`${PATH}/follow`],
      input: z.strictObject({
        ...filters,
        cursor: feedCursor.optional().describe('From the answer before. Leave it out to start from now.'),
      }),
      returns: '`events`, the next `cursor`, and whether `more` are there already.',
      needs: 'read',
      resources: (input) => named(input.resource),
      run: ({ cursor, ...filter }, operator) => feed.follow(within(operator, filter), cursor),
    });
  }
}
