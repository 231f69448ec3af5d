import { type ServerResponse, STATUS_CODES } from 'node:http';
import { toProblem } from '#infrastructure/http/problem.filter';
import type { Log } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';

export function upstreamFailed(detail: string, cause?: unknown): Problem {
  return new Problem(502, 'upstream_failed', detail, { cause });
}

export function upstreamSilent(seconds: number): Problem {
  return new Problem(504, 'upstream_timeout', `the server behind this gateway was silent for ${seconds} s`);
}

export function grantEnded(): Problem {
  return new Problem(403, 'grant_ended', 'the grant ended, or this server stopped, before the answer was complete');
}

export function answerProblem(response: ServerResponse, error: unknown, log: Log): void {
  const { status, code, message: detail, members, headers, cause } = toProblem(error);
  if (status >= 500 && (status !== 503 || cause !== undefined)) {
    log[status === 500 ? 'error' : 'warn']({ err: cause }, detail);
  }
  if (!response.headersSent) {
    response.writeHead(status, { 'Content-Type': 'application/problem+json', ...headers });
    response.end(JSON.stringify({ title: STATUS_CODES[status], status, code, detail, ...members }));
  } else if (!response.writableEnded) {
    // Cut, so that a part of an answer cannot pass for the whole.
    response.destroy();
  }
}
