import { Controller, Get, Param, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Access, Caller } from '#infrastructure/http/access';
import { asSentence } from '#infrastructure/http/problem.filter';
import type { User } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import type { Download } from '../../admin/action.js';
import { download } from '../../admin/download.js';
import type { AuditEntry, AuditPage } from '../../audit/audit-queries.js';
import { ConsolePages } from './console-pages.js';
import { eventView, namesIn } from './event-view.js';
import { filled, link, membersOf } from './shown.js';
import { refusal } from './visit.js';

const HOME = '/admin/audit';
const PER_PAGE = 50;
const FIELDS = ['type', 'outcome', 'resource', 'layer', 'user', 'agent', 'grant', 'from', 'to', 'emergency'] as const;

/** A browser's field for a time has no zone, and the console works in UTC. */
function filterOf(typed: Partial<Record<(typeof FIELDS)[number], string>>): object {
  const inUtc = (time?: string): string | undefined => time?.replace(/T\d\d:\d\d$/, '$&:00Z');
  return { ...typed, from: inUtc(typed.from), to: inUtc(typed.to) };
}

@Controller(HOME)
@Access('user')
export class TrailController {
  constructor(private readonly pages: ConsolePages) {}

  @Get()
  list(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'audit', async (visit) => {
      const { after, ...typed } = filled(query, ...FIELDS, 'after');
      const page = await visit
        .read<AuditPage>('audit.list', { ...filterOf(typed), after, limit: PER_PAGE })
        .catch(refusal);
      const form = {
        isFiltered: Object.keys(typed).length > 0,
        isNarrowed: Object.keys(typed).some((name) => !['type', 'outcome', 'resource'].includes(name)),
      };
      if (page instanceof Problem)
        return {
          template: 'admin-audit',
          data: { ...form, error: asSentence(page.message) },
          typed,
          status: page.status,
        };
      const data = {
        ...form,
        events: page.events.map(eventView),
        csv: link(`${HOME}/csv`, typed),
        newest: after && link(HOME, typed),
        older: page.next && link(HOME, { ...typed, after: page.next }),
      };
      return { template: 'admin-audit', data, typed };
    });
  }

  @Get('csv')
  csv(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'audit', async (visit) => {
      const file = (await visit.perform('audit.csv', filterOf(filled(query, ...FIELDS)))) as Download;
      await download(file, response);
      return undefined;
    });
  }

  @Get(':id')
  show(@Caller() account: User, @Param('id') eventId: string, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'audit', async (visit) => {
      const record = await visit.read<AuditEntry>('audit.get', { eventId });
      const names = namesIn(record);
      const { user, agent, grant } = names;
      const data = {
        record: { ...record, ...names },
        event: eventView(record),
        details: membersOf(record.details ?? {}),
        links: {
          user: link(HOME, { user }),
          agent: link(HOME, { agent }),
          grant: `/admin/grants/${encodeURIComponent(grant?.replace('urn:uuid:', '') ?? '')}`,
        },
      };
      return { template: 'admin-event', data };
    });
  }
}
