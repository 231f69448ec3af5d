import type { IncomingMessage, ServerResponse } from 'node:http';

const [FIRST, SECOND] = [Symbol(), Symbol()];

/**
 * Express gives each request and response a new prototype. V8 then makes hidden classes for each of them alone, so none
 * of its caches hits, and all that the request refers to stays until a full collection. Neither happens to a hash table,
 * which is what an object becomes when a property other than its newest is deleted. This must run before Express does.
 */
export function readyForExpress(request: IncomingMessage, response: ServerResponse): void {
  for (const object of [request, response]) {
    const members = object as unknown as Record<symbol, unknown>;
    members[FIRST] = undefined;
    members[SECOND] = undefined;
    Reflect.deleteProperty(object, FIRST);
  }
}
