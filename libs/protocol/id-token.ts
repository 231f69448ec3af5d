import { z } from 'zod';
import type { AuthenticationLevel } from './catalogue.js';
import { type KeySource, numericDate, TokenError, type TokenKind, verifyJwt } from './jwt.js';
import { label } from './text.js';

/** A person, as one IdP knows them. */
export interface User {
  readonly issuer: string;
  readonly id: string;
  readonly name?: string;
  readonly email?: string;
  readonly emailVerified: boolean;
  readonly groups?: readonly string[];
  /** When their IdP vouched for them, in epoch seconds. */
  readonly signedInAt: number;
  /** When they last gave their credentials, if their IdP said. */
  readonly authenticatedAt?: number;
  readonly authentication: AuthenticationLevel;
  /** What they gave, in the words of RFC 8176. */
  readonly amr: readonly string[];
  /** The name of the sign-in method, unless it was the user IdP. */
  readonly method?: string;
}

const idTokenClaims = z.object({
  iss: z.string(),
  sub: label(255).min(1),
  aud: z.union([z.string(), z.array(z.string())]),
  exp: numericDate,
  iat: numericDate,
  auth_time: numericDate.optional(),
  amr: z.array(label(32)).max(10).catch([]),
  name: z.string().optional(),
  email: z.string().optional(),
  groups: z.array(label(128)).max(200).optional().catch(undefined),
  email_verified: z.unknown().optional(),
});

type IdToken = z.output<typeof idTokenClaims>;

const ID_TOKEN: TokenKind<IdToken> = { name: 'the ID token', types: ['jwt', undefined], claims: idTokenClaims };

function userOf({ iss, sub, iat, auth_time, amr, name, email, email_verified, groups }: IdToken): User {
  // RFC 8176: "mfa" is how an IdP says that more than one factor was used.
  const authentication = amr.includes('mfa') ? 'second-factor' : 'password';
  return {
    issuer: iss,
    id: sub,
    name,
    email,
    emailVerified: email_verified === true,
    groups,
    signedInAt: iat,
    authenticatedAt: auth_time,
    authentication,
    amr,
  };
}

/** The form in which tokens and audit records name a person. */
export function issuedTo({ issuer, id }: Pick<User, 'issuer' | 'id'>): string {
  return `${issuer}|${id}`;
}

/** Checks an ID token that was issued to the client or agent `agentId`. */
export async function verifyIdToken(
  token: string,
  issuers: ReadonlyMap<string, KeySource>,
  agentId: string,
): Promise<{ user: User; expiresAt: number }> {
  const claims = await verifyJwt(token, ID_TOKEN, ({ iss }) => issuers.get(iss));
  if (![claims.aud].flat().includes(agentId)) {
    throw new TokenError('malformed', 'the ID token was issued to another agent: its aud does not name this one');
  }
  return { user: userOf(claims), expiresAt: claims.exp };
}
