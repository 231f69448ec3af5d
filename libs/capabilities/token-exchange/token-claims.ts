import { randomUUID } from 'node:crypto';
import { invalidRequest, Problem } from '#protocol/problem';
import { splitScopes } from '#protocol/scopes';
import { epochSeconds } from '#protocol/time';
import type { Subject } from './trusted-issuers.js';

/** OpenID Connect Core §2, and what `callers.oidc` takes. */
const MAX_SUB_BYTES = 255;

/** The token has to fit into a header, where proxies commonly stop at 8 KiB. */
const MAX_MAPPED_BYTES = 4096;

export interface TokenClaims extends Record<'sub' | 'jti' | 'idp', string>, Record<'iat' | 'exp', number> {
  readonly scope?: string;
}

/** What our token says of a subject. The schema has kept every reserved claim out of the mapping. */
export function claimsFor({ terms, issuer, id, claims, expiresAt }: Subject, askedScope?: string): TokenClaims {
  const iat = epochSeconds();
  const exp = Math.min(iat + terms.lifetimeSeconds, Math.floor(expiresAt));
  if (exp <= iat) throw invalidRequest('subject_token: has expired');

  // No two issuers share a name, and no name holds a bar.
  const sub = `${terms.name}|${id}`;
  if (Buffer.byteLength(sub) > MAX_SUB_BYTES) throw invalidRequest('subject_token: its subject is too long');

  const scopes = askedScope === undefined ? terms.scopes : splitScopes(askedScope);
  if (!scopes.every((scope) => terms.scopes.includes(scope)))
    throw new Problem(400, 'invalid_scope', `scope: may hold only these (${terms.scopes.join(' ') || 'none'})`);

  const mapped = Object.fromEntries(
    Object.entries(terms.claims).map(([ours, theirs]) => [ours, claims.get(theirs) ?? undefined]),
  );
  if (Buffer.byteLength(JSON.stringify(mapped)) > MAX_MAPPED_BYTES)
    throw invalidRequest(`subject_token: its mapped claims are larger than ${MAX_MAPPED_BYTES} bytes`);

  const scope = [...new Set(scopes)].join(' ') || undefined;
  return { ...mapped, sub, idp: issuer, scope, iat, exp, jti: randomUUID() };
}
