import { Injectable } from '@nestjs/common';
import { isMapping } from '#config/names';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { TokenError } from '#protocol/jwt';
import { invalidRequest } from '#protocol/problem';
import { OutsideJwt } from '../callers/credentials/outside-jwt.js';
import { isSameUrl } from '../operation-authorization/resources.js';
import { type Subject, type Terms, TrustedIssuers } from './trusted-issuers.js';

/** Takes the JWTs of outside issuers as subject tokens. */
@Injectable()
export class JwtSubjects {
  private readonly issuers: readonly { issuer: string; terms: Terms; tokens: OutsideJwt }[];

  constructor(role: Role, trusted: TrustedIssuers) {
    // A user IdP may be the organisation's own provider, whose access tokens are as good as any.
    const userIdps = role.peers.filter(({ type }) => type.endsWith('user-idp'));
    const ours = [role, ...role.peers.filter((peer) => !userIdps.includes(peer))];
    this.issuers = Object.entries(role.capabilities.tokenExchange.jwt).map(([name, settings]) => {
      const where = `token-exchange.jwt.${name}`;
      const { issuer } = settings;
      if (ours.some((own) => isSameUrl(issuer, own.issuer)))
        throw new StartupError(`${where}.issuer: is one of our own roles, whose tokens are never exchanged`);
      const agentsHoldIdTokens = userIdps.some((idp) => isSameUrl(issuer, idp.issuer));
      const tokens = new OutsideJwt(where, settings, agentsHoldIdTokens ? [issuer] : []);
      return { issuer, tokens, terms: trusted.termsOf('jwt', name, settings) };
    });
    for (const type of ['jwt', 'id_token', 'access_token'])
      trusted.add(type, (token, clientId) => this.read(token, clientId, type !== 'access_token'));
  }

  private async read(token: string, clientId: string, mayBeIdToken: boolean): Promise<Subject> {
    for (const { issuer, terms, tokens } of this.issuers) {
      if (!terms.clients.includes(clientId) || !(await tokens.recognises(token))) continue;
      const { id, claims, expiresAt } = await tokens.verify(token, mayBeIdToken).catch((error: unknown) => {
        throw error instanceof TokenError ? invalidRequest(`subject_token: ${error.message}`) : error;
      });
      // RFC 8693 §4.1 and §4.4. Our token names no actor, so it would pass one off as the subject.
      if (claims.act !== undefined) throw invalidRequest('subject_token: is held by an actor on behalf of its subject');
      const { may_act: party } = claims;
      if (party !== undefined && !(isMapping(party) && (party.client_id ?? party.sub) === clientId))
        throw invalidRequest('subject_token: its may_act does not name this client');
      return { terms, issuer, id, claims: new Map(Object.entries(claims)), expiresAt };
    }
    throw invalidRequest('subject_token: is not a signed JWT from an issuer that is trusted for this client');
  }
}
