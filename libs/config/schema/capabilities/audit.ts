import { z } from 'zod';
import { count, flag, secret, section } from '../values.js';
import { at } from './common.js';

export const audit = section({
  enabled: flag
    .optional()
    .describe('Events are always recorded. `true` also logs them; `false` removes the query routes.'),
  provider: z.enum(['logging', 'database']).default('logging').describe('`database` keeps events out of the log.'),
  checkpointSeconds: count
    .pipe(z.number().max(3600, 'must be an hour at most'))
    .default(10)
    .describe("How often a role signs its chains' heads, if they have moved."),
  hmacKey: secret
    .regex(/^([\da-f]{2}){16,}$/i, 'must be at least 16 bytes, written in hex')
    .meta({ secret: true })
    .optional()
    .describe('Also puts an HMAC under this key, given in hex, into each record.'),
  anonymousRefusalsPerMinute: count
    .default(20)
    .describe(
      'Refusals of callers who proved nothing that a process records whole, of each type. The rest are counted.',
    ),
  retentionDays: count
    .pipe(z.number().max(36_500, 'must be 36500 at most'))
    .optional()
    .describe('Older records are retired. By default they are kept for good.'),
  endpoints: section({
    event: section({
      retrieve: at('/api/v1/audit/events/get', 'Gets an event by `eventId`.'),
      list: at('/api/v1/audit/events/list', 'Lists events, beside `GET /api/v1/audit`.'),
    }),
  }),
});
