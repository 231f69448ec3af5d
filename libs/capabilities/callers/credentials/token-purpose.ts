import type { JWTPayload } from 'jose';
import { ACCESS_TOKEN_TYPE } from '#protocol/client-token';
import { splitScopes } from '#protocol/scopes';

/** RFC 9068 has `scope`. Entra has `scp` as text, and Okta as a list. */
export function scopesOf({ scope, scp }: Readonly<Record<string, unknown>>): string[] {
  return [scope, scp].flat().flatMap(splitScopes);
}

const ID_TOKEN_CLAIMS = ['nonce', 'auth_time', 'at_hash', 'c_hash', 's_hash'];

/** RFC 8725 §3.11 and §3.12: why a token cannot serve as a plain bearer token, if it was made for something else. */
export function otherPurposeOf(
  { typ = 'jwt', crit }: { typ?: unknown; crit?: unknown },
  claims: JWTPayload,
  userIdps: readonly string[],
  takesIdTokens = false,
): string | undefined {
  const type = typeof typ === 'string' && typ.toLowerCase().replace(/^application\//, '');
  if (type !== 'jwt' && type !== ACCESS_TOKEN_TYPE) return 'has a typ that is neither JWT nor at+jwt';
  if (crit !== undefined) return 'needs extensions that are not supported';
  if (claims.cnf !== undefined) return 'is bound to a key, so it is no bearer token';
  if (claims.events !== undefined) return 'tells of an event, such as a logout';
  if (type === ACCESS_TOKEN_TYPE) {
    if (claims.grant !== undefined) return 'names a grant, so it is for an OAuth client of this resource';
    return splitScopes(claims.scope).includes('admin') ? 'has the scope admin, so it is a management token' : undefined;
  }
  if (takesIdTokens && !userIdps.includes(claims.iss ?? '')) return undefined;
  // Cognito and Keycloak say what a token is. Elsewhere, only an access token has scopes.
  const isMarked = claims.token_use === 'id' || claims.typ === 'ID';
  const mayBeOne = ID_TOKEN_CLAIMS.some((name) => name in claims) || userIdps.includes(claims.iss ?? '');
  const hasScopes = claims.scope !== undefined || claims.scp !== undefined;
  return isMarked || (mayBeOne && !hasScopes) ? 'is an ID token; send an access token' : undefined;
}
