import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import type { Assertion } from '#infrastructure/saml/assertion';
import { checkBearerAssertion } from '#infrastructure/saml/bearer-assertion';
import { type SamlIssuer, samlIssuer } from '#infrastructure/saml/issuer';
import { invalidRequest } from '#protocol/problem';
import { CLOCK_SKEW } from '#protocol/time';
import { type Subject, type Terms, TrustedIssuers } from './trusted-issuers.js';

const SPENT: RecordKind<boolean> = { name: 'exchanged-assertion' };

/** Takes SAML 2.0 assertions as subject tokens, each once. */
@Injectable()
export class SamlSubjects {
  private readonly issuers: readonly (SamlIssuer & { terms: Terms })[];

  constructor(
    private readonly role: Role,
    private readonly records: SealedRecords,
    trusted: TrustedIssuers,
  ) {
    this.issuers = Object.entries(role.capabilities.tokenExchange.saml).map(([name, settings]) => ({
      ...samlIssuer(settings),
      terms: trusted.termsOf('saml', name, settings),
    }));
    if (this.issuers.length > 0) trusted.add('saml2', (token, clientId) => this.read(token, clientId));
  }

  private read(token: string, clientId: string): Subject {
    const { issuer: server, capabilities } = this.role;
    const recipient = server + capabilities.oauth2Server.endpoints.oauth2.token;
    const issuers = this.issuers.filter(({ terms }) => terms.clients.includes(clientId));
    const assertion = checkBearerAssertion(token, issuers, { audiences: [server, recipient], recipient });
    const { issuer, subject, attributes, expiresAt, sessionEndsAt = Infinity } = assertion;
    const terms = issuers.find(({ entityId }) => entityId === issuer)?.terms;
    if (!terms) throw invalidRequest('subject_token: its issuer is not trusted for this client');
    const spend = (): Promise<void> => this.spend(assertion);
    return { terms, issuer, id: subject, claims: attributes, expiresAt: Math.min(expiresAt, sessionEndsAt), spend };
  }

  private spend({ issuer, id, expiresAt }: Assertion): Promise<void> {
    return this.records.update(SPENT, JSON.stringify([issuer, id]), (isSpent) => {
      if (isSpent) throw invalidRequest('subject_token: this assertion has been used');
      return { value: true, expiresAt: new Date((expiresAt + CLOCK_SKEW) * 1000) };
    });
  }
}
