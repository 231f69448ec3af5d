import { isIP } from 'node:net';
import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { MasterKey } from '#infrastructure/keys/master-key';
import { hash } from '#protocol/hash';
import { type LoginStep, nameOf } from '../login.js';
import type { Account } from '../user-registry.js';
import type { NewFactor } from './factor-changes.js';
import { FactorRefusal, Factors } from './factors.js';
import { PasskeyChallenges } from './passkey-challenges.js';
import type { Credential } from './webauthn.js';

/** EdDSA, ES256 and RS256, by their COSE numbers. */
const ALGORITHMS = [-8, -7, -257];

/** Makes the options that passkey.js hands to the browser, and checks what it sends back. */
@Injectable()
export class Passkeys {
  /** Browsers allow passkeys only to a host name, and without TLS only to localhost. */
  readonly arePossible: boolean;
  private readonly site: URL;

  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
    private readonly factors: Factors,
    private readonly challenges: PasskeyChallenges,
  ) {
    this.site = new URL(role.issuer);
    const { protocol, hostname } = this.site;
    const isName = !isIP(hostname) && !hostname.startsWith('[');
    this.arePossible = isName && (protocol === 'https:' || /(^|\.)localhost$/.test(hostname));
  }

  async creationOptions(step: LoginStep, account: Account): Promise<string | undefined> {
    if (!this.arePossible) return undefined;
    const { subject } = account;
    // Roles on one host share a relying party id, so the name must tell their passkeys apart.
    const name = `${nameOf(account)} (${this.role.displayName})`;
    return JSON.stringify({
      challenge: this.challenges.issue(step, `create ${subject}`),
      rp: { id: this.site.hostname, name: this.role.displayName },
      user: { id: this.handleOf(subject), name, displayName: name },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
      excludeCredentials: await this.descriptorsOf(subject),
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    });
  }

  /** With no subject, for signing in by passkey alone. */
  async requestOptions(step: LoginStep, subject?: string): Promise<string | undefined> {
    const allowCredentials = subject === undefined ? undefined : await this.descriptorsOf(subject);
    if (!this.arePossible || allowCredentials?.length === 0) return undefined;
    return JSON.stringify({
      challenge: this.challenges.issue(step, `get ${subject ?? ''}`),
      rpId: this.site.hostname,
      allowCredentials,
      userVerification: subject === undefined ? 'required' : 'discouraged',
    });
  }

  async created(step: LoginStep, subject: string, answer: string): Promise<NewFactor> {
    const { verifyCreation } = await import('./webauthn.js');
    const { challenge, credential, counter, amr } = await verifyCreation(answer, this.site, ALGORITHMS);
    await this.challenges.spend(step, `create ${subject}`, challenge);
    return { id: hash(credential.id), kind: 'passkey', secret: credential, counter, amr };
  }

  /** With no subject the passkey says whose it is, and must have checked who is using it. */
  async verify(step: LoginStep, answer: string, subject?: string): Promise<{ subject: string; amr: string[] }> {
    const { readAssertion, verifyAssertion } = await import('./webauthn.js');
    const assertion = await readAssertion(answer);
    const row = await this.factors.find(hash(assertion.id), 'passkey');
    const { userHandle } = assertion.response;
    const isOwn =
      row &&
      (userHandle ? userHandle === this.handleOf(row.subject) : subject !== undefined) &&
      row.subject === (subject ?? row.subject);
    if (!isOwn) throw new FactorRefusal('unknown', `That passkey is not one of yours at ${this.role.displayName}.`);

    const shown = await verifyAssertion(assertion, this.site, this.factors.secretOf(row) as Credential);
    await this.challenges.spend(step, `get ${subject ?? ''}`, shown.challenge);
    if (subject === undefined && !shown.isUserVerified)
      throw new FactorRefusal(
        'unverified',
        'That passkey asked for no PIN or fingerprint, so give your password first.',
      );
    if (!(await this.factors.advance(row, shown.counter))) {
      const message = "That passkey's counter has gone back, so it may be a copy. Use another way.";
      throw new FactorRefusal('counter', message, row.subject);
    }
    return { subject: row.subject, amr: shown.amr };
  }

  private async descriptorsOf(subject: string): Promise<object[]> {
    const rows = await this.factors.of(subject, 'passkey');
    return rows.map((row) => ({ type: 'public-key', id: (this.factors.secretOf(row) as Credential).id }));
  }

  /** WebAuthn §14.6.1: a user handle must not tell who the user is. */
  private handleOf(subject: string): string {
    return this.masterKey.mac(JSON.stringify(['passkey user', this.role.name, subject]));
  }
}
