import type { RequestHandler } from 'express';
import type { RouteTable } from '#infrastructure/http/route-table';
import type { Log } from '#infrastructure/monitoring/log';
import type { AuditLog } from './audit-log.js';

/**
 * Records each 401 to a caller who showed credentials: a wrong client secret, or a bad peer or operator token. Calls
 * to a resource and passwords have records of their own, which say more.
 */
export function recordRefusedCredentials(audit: AuditLog, routes: RouteTable, log: Log): RequestHandler {
  return (request, response, next) => {
    const route = routes.match(request.method, request.path);
    if (route?.access.length && !route.access.some((kind) => kind === 'workload' || kind === 'proxy')) {
      response.once('finish', () => {
        const isAttempt = request.headers.authorization !== undefined || route.access.includes('client');
        if (response.statusCode !== 401 || !isAttempt) return;
        const details = { method: route.method, path: route.path };
        audit
          .recordAnonymous({ type: 'authentication.refused', outcome: 'failure', details })
          .catch((err: unknown) => log.warn({ err }, 'a refusal could not be recorded'));
      });
    }
    next();
  };
}
