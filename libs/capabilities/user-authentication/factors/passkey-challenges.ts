import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import { Browser, randomSecret } from '#infrastructure/http/browser';
import { MasterKey } from '#infrastructure/keys/master-key';
import { secretsMatch } from '#protocol/hash';
import { dateOf, epochSeconds } from '#protocol/time';
import { type LoginStep, RECENT_SECONDS } from '../login.js';
import { FactorRefusal } from './factors.js';

/** Outlasts the challenge, on a replica whose clock is behind too. */
const MARGIN_SECONDS = 300;

const SPENT: RecordKind<boolean> = { name: 'passkey-challenge' };

/** A challenge carries a MAC and is stored only once it is answered, so showing a login page writes nothing. */
@Injectable()
export class PasskeyChallenges {
  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
    private readonly browser: Browser,
    private readonly records: SealedRecords,
  ) {}

  /** It is good for one purpose, at one form, in one browser. */
  issue(step: LoginStep, purpose: string): string {
    return this.challengeOf(step, purpose, String(epochSeconds() + RECENT_SECONDS), randomSecret());
  }

  async spend(step: LoginStep, purpose: string, challenge: string): Promise<void> {
    const [expiry = '', nonce = ''] = Buffer.from(challenge, 'base64url').toString().split('.');
    const refusal = new FactorRefusal('challenge', 'That request for a passkey has expired or was used. Try again.');
    const isOurs = secretsMatch(challenge, this.challengeOf(step, purpose, expiry, nonce));
    if (!isOurs || Number(expiry) < epochSeconds()) throw refusal;
    await this.records.update(SPENT, nonce, (isSpent) => {
      if (isSpent) throw refusal;
      return { value: true, expiresAt: dateOf(Number(expiry) + MARGIN_SECONDS) };
    });
  }

  private challengeOf(
    { request, response, action }: LoginStep,
    purpose: string,
    expiry: string,
    nonce: string,
  ): string {
    const bound = ['passkey challenge', this.role.name, this.browser.id(request, response), action, purpose];
    const mac = this.masterKey.mac(JSON.stringify([...bound, expiry, nonce]));
    return Buffer.from(`${expiry}.${nonce}.${mac}`).toString('base64url');
  }
}
