import { z } from 'zod';
import type { OidcProvider } from '#config/schema/oidc-provider';
import type { AuthenticationLevel } from './catalogue.js';
import { valueAt } from './json-path.js';
import { type KeySource, numericDate, TokenError, type TokenKind, verifyJwt } from './jwt.js';
import { type Claims, presetOf } from './oidc-presets.js';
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

/** An IdP's keys, with what else it takes to read its ID tokens if it is not one of ours. */
export interface IdpKeys extends KeySource {
  readonly provider?: OidcProvider;
}

export const subject = label(255).min(1);

export const groupNames = z.array(label(128)).max(200).optional().catch(undefined);

const optionalText = z.string().optional().catch(undefined);

const idTokenClaims = z.looseObject({
  iss: z.string(),
  sub: subject,
  aud: z.union([z.string(), z.array(z.string())]),
  exp: numericDate,
  iat: numericDate,
  auth_time: numericDate.optional(),
  amr: z.array(label(32)).max(10).catch([]),
});

type IdToken = z.output<typeof idTokenClaims>;

const ID_TOKEN: TokenKind<IdToken> = { name: 'the ID token', types: ['jwt', undefined], claims: idTokenClaims };

/** What an ID token, or an answer from userinfo, says about a person. */
export function profileIn(
  claims: Claims,
  provider: OidcProvider,
): Pick<User, 'name' | 'email' | 'emailVerified' | 'groups'> {
  return {
    name: optionalText.parse(claims.name),
    email: optionalText.parse(claims.email),
    emailVerified: presetOf(provider).isEmailVerified(claims),
    groups: groupNames.parse(valueAt(claims, provider.groupsClaim ?? 'groups')),
  };
}

function userOf(claims: IdToken, provider: OidcProvider): User {
  const preset = presetOf(provider);
  const objection = preset.objection(claims, provider);
  if (objection) throw new TokenError('malformed', `the ID token ${objection}`);
  const { data: id } = subject.safeParse(claims[preset.subject]);
  if (id === undefined) throw new TokenError('malformed', `the ID token has no usable ${preset.subject}`);
  const amr = preset.methods(claims.amr);
  const metAcr = preset.secondFactorAcr !== undefined && preset.contexts(claims).includes(preset.secondFactorAcr);
  return {
    issuer: provider.issuer,
    id,
    ...profileIn(claims, provider),
    signedInAt: claims.iat,
    authenticatedAt: claims.auth_time,
    // RFC 8176: "mfa" is how an IdP says that more than one factor was used.
    authentication: metAcr || amr.includes('mfa') ? 'second-factor' : 'password',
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
  issuers: ReadonlyMap<string, IdpKeys>,
  agentId: string,
): Promise<{ user: User; expiresAt: number }> {
  const keysOf = (iss: string): IdpKeys | undefined =>
    issuers.get(iss) ??
    [...issuers.values()].find(
      ({ provider }) => provider && presetOf(provider).spellings(provider.issuer).includes(iss),
    );
  const claims = await verifyJwt(token, ID_TOKEN, ({ iss }) => keysOf(iss));
  const provider = keysOf(claims.iss)?.provider ?? { issuer: claims.iss };

  const clientId = new Map(Object.entries(provider.clientIds ?? {})).get(agentId) ?? agentId;
  const audiences = [claims.aud].flat();
  if (!audiences.includes(clientId)) {
    throw new TokenError('malformed', 'the ID token was issued to another agent: its aud does not name this one');
  }
  // OpenID Connect Core §2: of several audiences, `azp` is the one that the person signed in to.
  if (audiences.length > 1 && (claims.azp ?? clientId) !== clientId) {
    throw new TokenError('malformed', 'the ID token was issued to another agent: its azp is not this one');
  }
  return { user: userOf(claims, provider), expiresAt: claims.exp };
}
