import { isMapping } from '#config/names';
import { parseStrictJson } from '#protocol/json';
import { invalidRequest, Problem } from '#protocol/problem';
import { headerOf, type IncomingCall, splitTarget } from './call.js';

/** JSON or a form, by the content type; an empty object if there is no body. */
export function bodyOf(call: Pick<IncomingCall, 'headers' | 'body'>): unknown {
  if (call.body.length === 0) return {};
  const type = headerOf(call, 'content-type') ?? '';
  if (/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(type)) return parseStrictJson(call.body);
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) {
    return uniqueMembers(new URLSearchParams(Buffer.from(call.body).toString()));
  }
  throw new Problem(415, 'unsupported_media_type', 'the Content-Type must be application/json or a URL-encoded form');
}

/** The path, query and body arguments as one object. */
export function argumentsOf(call: IncomingCall, pathArguments: object = {}): Record<string, unknown> {
  const body = bodyOf(call);
  if (!isMapping(body)) throw invalidRequest('the body must be a JSON object');
  const { query } = splitTarget(call.target);
  const inPath = Object.entries(pathArguments);
  if (query === '' && inPath.length === 0) return body;
  return uniqueMembers<unknown>([...inPath, ...new URLSearchParams(query), ...Object.entries(body)]);
}

/** However a handler reads its arguments from an Express request, it finds those that the policy saw. */
export function replaceArguments(request: object, checked: unknown): void {
  for (const name of ['body', 'query', 'params']) {
    Object.defineProperty(request, name, { value: checked, writable: true, configurable: true, enumerable: true });
  }
}

/** A name given twice is refused, since readers differ on which value counts. */
function uniqueMembers<T>(entries: Iterable<readonly [string, T]>): Record<string, T> {
  const members = new Map<string, T>();
  for (const [name, value] of entries) {
    if (members.has(name)) throw invalidRequest(`the name ${JSON.stringify(name.slice(0, 80))} is given twice`);
    members.set(name, value);
  }
  return Object.fromEntries(members);
}
