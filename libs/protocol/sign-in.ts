import { z } from 'zod';
import { USER_IDP } from '#config/conventions';
import { meets } from './catalogue.js';
import type { User } from './id-token.js';
import { numericDate } from './jwt.js';

/** What a token says of the sign-in behind its grant. */
export const signInClaims = {
  acr: z.string(),
  amr: z.array(z.string()).default([]),
  auth_time: numericDate.optional(),
  sign_in_method: z.string().optional(),
};

export type SignInClaims = z.output<z.ZodObject<typeof signInClaims>>;

export function signInClaimsOf({ authentication, amr, authenticatedAt, method = USER_IDP }: User): SignInClaims {
  return { acr: authentication, amr: [...amr], auth_time: authenticatedAt, sign_in_method: method };
}

/** What an operation asks of the sign-in behind an approval. */
export interface SignInDemand {
  readonly authentication?: string;
  /** In seconds before the approval. */
  readonly maxSignInAge?: number;
}

/** Which part of a demand a sign-in fails, as of the time `at`. One of unknown age is never recent. */
export function shortfallOf(
  { acr, auth_time: since = -Infinity }: SignInClaims,
  { authentication = 'consent-only', maxSignInAge }: SignInDemand,
  at: number,
): 'level' | 'age' | undefined {
  if (!meets(acr, authentication)) return 'level';
  return maxSignInAge !== undefined && at - since > maxSignInAge ? 'age' : undefined;
}
