import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream/promises';
import type { Request, RequestHandler } from 'express';
import { bodyOf } from '#verifier/arguments';
import { readBytes } from '#verifier/body';
import { hasProof } from '#verifier/credentials';
import type { RouteTable } from './route-table.js';

const BODY = Symbol('body');

/** The exact bytes, which a proof's `bsh` is over; nothing if the host app's parser has already taken them. */
export function readBody(request: IncomingMessage & { [BODY]?: Promise<Buffer> }): Promise<Buffer> | undefined {
  return (request[BODY] ??= request.readableDidRead ? undefined : readBytes(request));
}

export async function parsedBody(request: Request): Promise<unknown> {
  const body = await readBody(request);
  return body ? bodyOf({ headers: request.headers, body }) : request.body;
}

/** In a host app, gets to the body of a call to an agent's route before the app's own parser does. */
export function keepCallBodies(routes: RouteTable): RequestHandler {
  return (request, _response, next) => {
    if (!hasProof(request) && !routes.match(request.method, request.path)?.access.includes('workload')) {
      next();
      return;
    }
    // A fault in the body is reported later, by the route's guard. The app's parser skips only a body that has ended.
    void parsedBody(request)
      .then(
        (body) => (request.body = body),
        () => finished(request.resume()).catch(() => undefined),
      )
      .finally(next);
  };
}
