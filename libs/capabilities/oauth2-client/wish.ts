import { localPath } from './round-trips.js';

/** What a sign-in should come to. It travels in a URL, so whatever needs it checks the sign-in afterwards. */
export interface Wish {
  /** A path of this site. */
  readonly returnTo: string;
  /** Asks for credentials even of someone who is signed in at the IdP. */
  readonly again?: boolean;
  readonly secondFactor?: boolean;
  /** In seconds since the person last gave their credentials. */
  readonly maxAge?: number;
}

/** In OpenID Connect's own words. */
export function wishParameters({ again, secondFactor, maxAge }: Wish): Record<string, string> {
  return {
    ...(again && { prompt: 'login' }),
    ...(secondFactor && { acr_values: 'second-factor' }),
    ...(maxAge !== undefined && { max_age: String(maxAge) }),
  };
}

export function wishQuery(wish: Wish): string {
  return new URLSearchParams({ return_to: wish.returnTo, ...wishParameters(wish) }).toString();
}

export function wishIn({ return_to, prompt, acr_values, max_age }: Record<string, unknown>): Wish {
  return {
    returnTo: localPath(return_to),
    again: prompt === 'login',
    secondFactor: acr_values === 'second-factor',
    maxAge: typeof max_age === 'string' && /^\d{1,9}$/.test(max_age) ? Number(max_age) : undefined,
  };
}
