import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Problem } from '#protocol/problem';
import { toProblem } from '../http/problem.filter.js';
import { setSecurityHeaders } from '../http/security-headers.js';
import { type Log, logFor } from '../monitoring/log.js';

/** Answers with a problem document from ahead of Nest, where no exception filter would. */
export function turnAway(response: ServerResponse, { status, code, message: detail, headers }: Problem): void {
  setSecurityHeaders(response);
  response.writeHead(status, { 'Content-Type': 'application/problem+json', ...headers });
  response.end(JSON.stringify({ title: STATUS_CODES[status], status, code, detail }));
}

/** The same for any error, also once an answer has begun. */
export function answerProblem(response: ServerResponse, error: unknown, log: Log): void {
  const { status, code, message: detail, members, headers, cause } = toProblem(error);
  if (status >= 500 && (status !== 503 || cause !== undefined)) {
    logFor(response, log)[status === 500 ? 'error' : 'warn']({ err: cause }, detail);
  }
  if (!response.headersSent) {
    response.writeHead(status, { 'Content-Type': 'application/problem+json', ...headers });
    response.end(JSON.stringify({ title: STATUS_CODES[status], status, code, detail, ...members }));
  } else if (!response.writableEnded) {
    // Cut, so that a part of an answer cannot pass for the whole.
    response.destroy();
  }
}
