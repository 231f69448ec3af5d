import { Controller, Get, Param, Post, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Access, Caller } from '#infrastructure/http/access';
import type { User } from '#protocol/id-token';
import type { AuditPage } from '../../audit/audit-queries.js';
import { showAmount } from '../consent/terms.js';
import type { Grant, GrantInFull } from './answers.js';
import { ConsolePages } from './console-pages.js';
import { eventView } from './event-view.js';
import { filled, linesOf, link } from './shown.js';
import type { Visit } from './visit.js';

const HOME = '/admin/grants';
const PER_PAGE = 50;

function barsOf({ limits, mostCalls, used }: GrantInFull): object[] {
  const amounts = { ...(limits.currency && { [limits.currency]: '0' }), ...used.amounts };
  const spending = Object.entries(amounts).map(([unit, amount]) => {
    const limit = unit === limits.currency ? limits.max_amount : undefined;
    return { label: 'Spent', used: showAmount(amount), limit: limit === undefined ? limit : showAmount(limit), unit };
  });
  return [{ label: 'Calls', used: used.uses, limit: mostCalls }, ...spending];
}

/** Newest first. What came before the approval names no grant, only the proposal whose id the grant took over. */
async function timelineOf(visit: Visit, grant: Grant, after?: string): Promise<object> {
  const { events, next } = await visit.read<AuditPage>('audit.list', { grant: grant.id, after, limit: PER_PAGE });
  if (!next) {
    const to = new Date(Date.parse(grant.approvedAt) + 1).toISOString();
    const asked = { type: 'proposal.*', user: grant.issuedTo, agent: grant.agent, to, limit: 1000 };
    const before = await visit.read<AuditPage>('audit.list', asked);
    events.push(...before.events.filter((event) => !event.grant && event.details?.proposalId === grant.id));
  }
  const here = `${HOME}/${grant.id.replace('urn:uuid:', '')}`;
  return { events: events.map(eventView), newest: after && here, older: next && link(here, { after: next }) };
}

@Controller(HOME)
@Access('user')
export class ConsoleGrantsController {
  constructor(private readonly pages: ConsolePages) {}

  @Get()
  list(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'grants', async (visit) => {
      const { after, ...typed } = filled(query, 'status', 'resource', 'user', 'agent', 'after');
      const asked = { ...typed, after, limit: PER_PAGE };
      const { grants, next } = await visit.read<{ grants: Grant[]; next?: string }>('grants.list', asked);
      const data = {
        grants,
        isFiltered: Object.keys(typed).length > 0,
        newest: after && link(HOME, typed),
        older: next && link(HOME, { ...typed, after: next }),
      };
      return { template: 'admin-grants', data, typed };
    });
  }

  @Get(':id')
  show(
    @Caller() account: User,
    @Param('id') id: string,
    @Query() query: unknown,
    @Res() response: Response,
  ): Promise<void> {
    return this.pages.serve(account, response, 'grants', async (visit) => {
      const grant = await visit.read<GrantInFull>('grants.get', { id });
      const data = {
        grant,
        bars: barsOf(grant),
        terms: linesOf(grant.displayedContent),
        rego: linesOf(grant.policy.rego),
        ofUser: link(HOME, { user: grant.issuedTo }),
        ofAgent: link(HOME, { agent: grant.agent }),
        mayRevoke: grant.status === 'active' && visit.can('grants.revoke', grant.resource),
        timeline: visit.can('audit.list') && (await timelineOf(visit, grant, filled(query, 'after').after)),
      };
      return { template: 'admin-grant', data };
    });
  }

  @Post(':id/revoke')
  revoke(@Caller() account: User, @Param('id') id: string, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'grants', (visit) =>
      visit.change('grants.revoke', { id }, `${HOME}/${encodeURIComponent(id)}?done=revoked`),
    );
  }
}
