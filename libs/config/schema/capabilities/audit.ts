import { z } from 'zod';
import { flag, section } from '../values.js';
import { at } from './common.js';

export const audit = section({
  enabled: flag
    .optional()
    .describe('Events are always recorded. `true` also logs them; `false` removes the query routes.'),
  provider: z.enum(['logging', 'database']).default('logging').describe('`database` keeps events out of the log.'),
  endpoints: section({
    event: section({
      retrieve: at('/api/v1/audit/events/get', 'Gets an event by `eventId`.'),
      list: at('/api/v1/audit/events/list', 'Lists events, beside `GET /api/v1/audit`.'),
    }),
  }),
});
