import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Inject, Injectable } from '@nestjs/common';
import { PEER_PATHS } from '#protocol/peer';
import type { Route } from '../http/route-table.js';
import { LOG, type Log, type Observed, REQUEST_IDS } from './log.js';
import { Metrics } from './metrics.js';
import { PROBE_PATHS } from './probes.controller.js';
import type { Tracing } from './tracing.js';

export const TRACING = Symbol('tracing');

const REQUEST_ID = /^[\w.:=+/-]{1,128}$/;

/** Asked for around the clock by machines, so they get no span, and a line only at `debug`. */
const ROUTINE = new Set<string>([...Object.values(PROBE_PATHS), PEER_PATHS.feed]);

/** As nginx has it: the client went away before there was an answer. */
const ABANDONED = 499;

/** Gives each request an id, a span, a line in the log and a place in the metrics. */
@Injectable()
export class RequestObserver {
  constructor(
    private readonly metrics: Metrics,
    @Inject(LOG) private readonly log: Log,
    @Inject(TRACING) private readonly tracing: Tracing | null,
  ) {}

  observe(
    request: IncomingMessage,
    response: Observed,
    matched: Route | undefined,
    address: string,
    serve: () => void,
  ): void {
    const began = performance.now();
    const given = request.headers['x-request-id'];
    const requestId = typeof given === 'string' && REQUEST_ID.test(given) ? given : randomUUID();
    response.setHeader('X-Request-Id', requestId);

    // Only the pattern is ever recorded: a path may hold an interaction's id, and a query a code.
    const route = matched?.path ?? 'unmatched';
    const isRoutine = ROUTINE.has(route);
    const { method = '' } = request;
    const run = (traceId?: string): void => {
      response[REQUEST_IDS] = { requestId, traceId };
      response.on('close', () => {
        const ms = performance.now() - began;
        const status = response.headersSent ? response.statusCode : ABANDONED;
        this.metrics.countRequest(method, route, status, ms / 1000);
        // What was served without being declared is the app's own, and the app has its own log.
        const level = isRoutine || (!matched?.access.length && status !== 404) ? 'debug' : 'info';
        this.log[level](
          { requestId, traceId, method, route, status, ms: Math.round(ms * 10) / 10, address },
          'request',
        );
      });
      serve();
    };
    if (!this.tracing || isRoutine) run();
    else this.tracing.span(request, response, route, requestId, run);
  }
}
