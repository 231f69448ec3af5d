import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Inject } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Problem, unavailable } from '#protocol/problem';
import { isDatabaseOutage } from '../database/outage.js';
import { LOG, type Log, logFor } from '../monitoring/log.js';
import { Pages } from './pages.js';
import { setSecurityHeaders } from './security-headers.js';

/** Thrown by an authenticator that sends the browser elsewhere first. */
export function seeOther(location: string): Problem {
  return new Problem(303, 'see_other', 'See other', { headers: { Location: location } });
}

/** What a caller may be told about any error. */
export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (isDatabaseOutage(error)) return unavailable('the database cannot be reached; try again shortly', error);
  if (error instanceof URIError) return new Problem(400, 'invalid_request', 'the URL is not validly percent-encoded');
  if (error instanceof HttpException && error.getStatus() < 500) {
    const status = error.getStatus();
    const code =
      status === 400 ? 'invalid_request' : (STATUS_CODES[status] ?? 'error').toLowerCase().replaceAll(' ', '_');
    return new Problem(status, code, error.message.replace(/^(Cannot \w+ [^?]{0,200}).*/s, '$1'));
  }
  return new Problem(500, 'server_error', 'something went wrong on the server', { cause: error });
}

export function titleFor(status: number, code: string): string {
  // After a second click on Approve the first has worked, so this must not read as a failure.
  if (['request_ended', 'invalid_state'].includes(code)) return 'This request has ended';
  if (status === 404) return 'There is no such page';
  return status >= 500 ? 'Something went wrong on our side' : 'That did not work';
}

export function asSentence(detail: string): string {
  return detail.replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1)).replace(/(?<![.?])$/, '.');
}

/** Renders every error: as a page for a browser, and as an RFC 9457 problem for a program. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(
    private readonly pages: Pages,
    @Inject(LOG) private readonly log: Log,
  ) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const request = host.switchToHttp().getRequest<Request>();
    const response = host.switchToHttp().getResponse<Response>();
    const { status, code, message: detail, members, headers, cause } = toProblem(error);
    if (status >= 500 && cause !== undefined) {
      logFor(response, this.log)[status === 503 ? 'warn' : 'error']({ err: cause }, detail);
    }
    if (response.headersSent) {
      response.destroy();
      return;
    }

    setSecurityHeaders(response);
    response.status(status).set(headers);
    if (status < 400) {
      response.end();
    } else if (request.accepts('json', 'html') === 'html' && !('layer' in members)) {
      await this.pages.notice(response, { title: titleFor(status, code), text: asSentence(detail), code }, status);
    } else {
      response.type('application/problem+json').json({ title: STATUS_CODES[status], status, code, detail, ...members });
    }
  }
}

/** For the routes of a host app, whose other errors are its own business. */
@Catch(Problem)
export class OwnProblemFilter extends ProblemFilter {}
