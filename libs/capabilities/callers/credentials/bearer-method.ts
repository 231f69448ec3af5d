import type { IncomingMessage } from 'node:http';
import { decodeJwt } from 'jose';
import { TokenError } from '#protocol/jwt';
import { Problem } from '#protocol/problem';
import { type CallerMethod, KeySourceUnreachable, type Principal } from '../caller-methods.js';
import type { OutsideJwt } from './outside-jwt.js';
import { credentialsOf } from './presented.js';
import { scopesOf } from './token-purpose.js';

/** RFC 6750. A token of another issuer is left to the route's next method. */
export class BearerMethod implements CallerMethod {
  readonly scheme = 'Bearer';

  constructor(
    readonly kind: 'jwt' | 'oidc',
    private readonly issuer: OutsideJwt,
    private readonly requiredScopes: readonly string[] = [],
  ) {}

  async identify(request: IncomingMessage): Promise<Principal | undefined> {
    const token = credentialsOf(request, 'bearer');
    if (token === undefined || !(await this.issuer.recognises(token))) return undefined;
    const principal = await this.issuer.verify(token).catch((error: unknown) => {
      // No key would make up for a missing scope.
      if (error instanceof KeySourceUnreachable) this.checkScopes(decodeJwt(token));
      if (!(error instanceof TokenError)) throw error;
      const headers = { 'WWW-Authenticate': 'Bearer error="invalid_token"' };
      throw new Problem(401, 'invalid_token', error.message, { headers });
    });
    this.checkScopes(principal.claims);
    return principal;
  }

  private checkScopes(claims: Principal['claims']): void {
    const held = scopesOf(claims);
    const missing = this.requiredScopes.filter((scope) => !held.includes(scope));
    if (missing.length === 0) return;
    const challenge = `Bearer error="insufficient_scope", scope="${this.requiredScopes.join(' ')}"`;
    throw new Problem(403, 'insufficient_scope', `the token lacks the scope ${missing.join(', ')}`, {
      headers: { 'WWW-Authenticate': challenge },
    });
  }
}
