import { Controller, Get, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import { Access, Caller } from '#infrastructure/http/access';
import type { User } from '#protocol/id-token';
import { parse } from '#protocol/problem';
import type { AuditPage } from '../../audit/audit-queries.js';
import type { Totals } from '../../audit/queries/audit-statistics.js';
import { decisionsChart, layersChart, RANGES, startOf, type Step } from './charts.js';
import { ConsolePages } from './console-pages.js';
import { eventView } from './event-view.js';
import { counted, link } from './shown.js';

const TOP_CODES = 6;
const LATEST = 6;

const view = z.object({ range: z.enum(['hour', 'day', 'month']).default('day'), resource: z.string().optional() });

@Controller('admin')
@Access('user')
export class OverviewController {
  constructor(private readonly pages: ConsolePages) {}

  @Get()
  show(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'overview', async (visit) => {
      if (!visit.can('audit.statistics')) return '/admin/grants';
      const { range: chosen, resource } = parse(view, query);
      const range = RANGES[chosen];
      const start = startOf(range);
      const filter = { resource, from: new Date(start).toISOString() };
      const { series, byType, byLayer, byCode } = await visit.read<Totals & { series: Step[] }>('audit.statistics', {
        ...filter,
        type: 'call.*',
        interval: range.interval,
      });
      const { events } = await visit.read<AuditPage>('audit.list', { resource, limit: LATEST });
      const [allowed = 0, refused = 0] = [byType['call.allowed'], byType['call.refused']];
      const trail = (type: string): string => link('/admin/audit', { type, resource, from: filter.from.slice(0, 16) });
      const data = {
        ranges: Object.entries(RANGES).map(([name, { label }]) => ({
          label,
          href: link('/admin', { range: name, resource }),
          isCurrent: name === chosen,
        })),
        range: { name: chosen, interval: range.interval },
        resource,
        allowed: { count: counted(allowed), href: trail('call.allowed') },
        refused: { count: counted(refused), href: trail('call.refused') },
        share: allowed + refused === 0 ? undefined : ((100 * refused) / (allowed + refused)).toFixed(1),
        decisions: decisionsChart(series, start, range),
        layers: layersChart(byLayer),
        codes: Object.entries(byCode)
          .slice(0, TOP_CODES)
          .map(([code, count]) => ({ code, count: counted(count) })),
        events: events.map(eventView),
      };
      return { template: 'admin-overview', data };
    });
  }
}
