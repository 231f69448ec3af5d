import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { invalidRequest } from '#protocol/problem';
import { label } from '#protocol/text';
import { Management } from '../../../admin/management.js';
import { AuditQueries } from '../../../audit/audit-queries.js';
import { AuditStatistics } from '../../../audit/queries/audit-statistics.js';
import { paging, period, servesQueries } from '../../../audit/queries/selection.js';
import { AccessReview } from './access-review.js';
import { PersonReport } from './person-report.js';

const PATH = '/api/v1/reports';
const DEFAULT_PERIOD_MS = 30 * 86_400_000;
const MAX_EMERGENCY_EVENTS = 1000;

@Injectable()
export class ReportActions {
  constructor(
    role: Role,
    private readonly queries: AuditQueries,
    private readonly statistics: AuditStatistics,
    review: AccessReview,
    person: PersonReport,
    management: Management,
  ) {
    if (!servesQueries(role)) return;
    management.add({
      name: 'reports.summary',
      summary: 'Sums up a period, by default the last 30 days.',
      method: 'GET',
      paths: [`${PATH}/summary`],
      input: z.strictObject(period),
      returns:
        'The calls at each of the `resources`, totals of `ordinary` events, and apart from them the `emergency` ones.',
      needs: 'audit',
      run: (input) => this.summary(input),
    });
    management.add({
      name: 'reports.access',
      summary: 'Reviews who has access now.',
      method: 'GET',
      paths: [`${PATH}/access`],
      input: z.strictObject(paging),
      returns: 'The live `grants` with their use, `next` if there are more, and the `operators` with their roles.',
      needs: 'audit',
      run: (input) => review.page(input),
    });
    management.add({
      name: 'reports.person',
      summary: 'Gives all that this server holds about one person, their prompts included.',
      method: 'GET',
      paths: [`${PATH}/person`],
      input: z.strictObject({
        user: label(512).regex(/.\|./, 'must be <IdP issuer>|<sub>').describe('`<IdP issuer>|<sub>`, at either IdP.'),
        ...paging,
      }),
      returns: 'Their identities, requests, grants and roles, and a page of `events`. With `after`, only the events.',
      needs: 'audit',
      run: ({ user, ...page }, operator) => person.of(user, page, operator),
    });
  }

  private async summary(given: { from?: string; to?: string }): Promise<object> {
    const end = new Date(given.to ?? Date.now());
    const start = new Date(given.from ?? +end - DEFAULT_PERIOD_MS);
    if (start >= end) throw invalidRequest('from: must be before to');
    const [from, to] = [start.toISOString(), end.toISOString()];
    const all = { from, to, reach: 'everywhere' } as const;
    const flagged = { ...all, emergency: true };
    const { events, next } = await this.queries.list(flagged, { limit: MAX_EMERGENCY_EVENTS });
    return {
      from,
      to,
      resources: await this.statistics.byResource(all),
      ordinary: await this.statistics.totals({ ...all, emergency: false }),
      emergency: { ...(await this.statistics.totals(flagged)), events, next },
    };
  }
}
