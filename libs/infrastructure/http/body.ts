import { promisify } from 'node:util';
import express, { type Request, type RequestHandler, type Response } from 'express';
import { invalidRequest, Problem } from '#protocol/problem';
import { bodyOf, bodyTooLarge, MAX_BODY_BYTES } from '#verifier/arguments';
import { hasProof } from '#verifier/credentials';
import type { RouteTable } from './route-table.js';

const readRaw = promisify(express.raw({ type: () => true, limit: MAX_BODY_BYTES, inflate: false }));
const bodies = new WeakMap<Request, Promise<Buffer | undefined>>();

/** The exact bytes, which a proof's `bsh` is over; nothing if the host app's parser has already taken them. */
export function readBody(request: Request, response: Response): Promise<Buffer | undefined> {
  const reading = bodies.get(request) ?? read(request, response);
  bodies.set(request, reading);
  return reading;
}

async function read(request: Request, response: Response): Promise<Buffer | undefined> {
  if (request.readableDidRead) return undefined;
  try {
    await readRaw(request, response);
  } catch (error) {
    const { status } = error as { status?: number };
    if (status === 413) throw bodyTooLarge();
    if (status === 415) throw new Problem(415, 'unsupported_media_type', 'a compressed body is not taken');
    throw invalidRequest('the body could not be read');
  }
  const bytes: unknown = request.body;
  request.body = undefined;
  return Buffer.isBuffer(bytes) ? bytes : Buffer.alloc(0);
}

export async function parsedBody(request: Request, response: Response): Promise<unknown> {
  const body = await readBody(request, response);
  return body ? bodyOf({ headers: request.headers, body }) : request.body;
}

/** In a host app, gets to the body of a call to an agent's route before the app's own parser does. */
export function keepCallBodies(routes: RouteTable): RequestHandler {
  return (request, response, next) => {
    if (!hasProof(request) && !routes.match(request.method, request.path)?.access.includes('workload')) {
      next();
      return;
    }
    // A fault in the body is reported later, by the route's guard.
    void parsedBody(request, response)
      .then(
        (body) => (request.body = body),
        () => undefined,
      )
      .finally(next);
  };
}
