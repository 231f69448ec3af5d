import type { IncomingMessage } from 'node:http';
import type { Holder } from '#config/schema/capabilities/caller-credentials';
import { Problem } from '#protocol/problem';
import type { Principal } from '../caller-methods.js';

export function invalidCredentials(detail: string): Problem {
  return new Problem(401, 'invalid_credentials', detail);
}

/** A header that holds a credential. Of two, the next reader might take the one that was not checked. */
export function soleHeader(request: IncomingMessage, name: string): string | undefined {
  const [value, second] = request.headersDistinct[name.toLowerCase()] ?? [];
  if (second !== undefined) throw invalidCredentials(`send the header ${name} once`);
  return value === '' ? undefined : value;
}

/** What follows `scheme` in `Authorization`. */
export function credentialsOf(request: IncomingMessage, scheme: 'basic' | 'bearer'): string | undefined {
  const [, given, credentials] = /^(\S+) +(.+)$/.exec(soleHeader(request, 'Authorization') ?? '') ?? [];
  return given?.toLowerCase() === scheme ? credentials : undefined;
}

export function principalOf(id: string, holder?: Holder): Principal {
  return { id, claims: { ...holder?.claims, roles: holder?.roles ?? [] } };
}
