import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { MasterKey } from '#infrastructure/keys/master-key';
import { formOf, hasSecondFactor, type Login, type LoginStep, loginWith, nameOf } from '../login.js';
import type { Account } from '../user-registry.js';
import { FactorChanges, type NewFactor } from './factor-changes.js';
import type { FactorForm } from './factor-form.js';
import { FactorRefusal } from './factors.js';
import { Passkeys } from './passkeys.js';
import { newTotpKey, timeStepOf, totpInvitation } from './totp.js';

export interface Enrolled {
  /** Setting a factor up shows that the person holds it, so the sign-in now has a second factor. */
  readonly login: Login;
  /** Only with the person's first factor. */
  readonly codes?: string[];
}

/** Sets factors up, on the security page or on the way to a client. The caller sees to it that the sign-in is recent. */
@Injectable()
export class Enrolment {
  constructor(
    private readonly role: Role,
    private readonly changes: FactorChanges,
    private readonly passkeys: Passkeys,
    private readonly masterKey: MasterKey,
    private readonly browser: Browser,
    private readonly pages: Pages,
  ) {}

  /** Shows a page that has the ways of adding a factor on it. */
  async show(step: LoginStep, account: Account, page: string, data: { error?: string }): Promise<undefined> {
    const passkey = await this.passkeys.creationOptions(step, account);
    const all = { ...formOf(this.role, step), person: nameOf(account), passkey, ...data };
    await this.pages.send(step.response, page, all, data.error ? 400 : 200);
  }

  /** Gives nothing if it has shown a page. Throws a {@link FactorRefusal} for the caller's own page to show. */
  async submit(step: LoginStep, account: Account, login: Login, form: FactorForm): Promise<Enrolled | undefined> {
    if (form.do === 'add-passkey') {
      const passkey = await this.passkeys.created(step, account.subject, form.passkey ?? '');
      return this.add(login, { ...passkey, name: form.name || undefined });
    }
    if (form.do !== 'add-totp') return this.showTotp(step, account, await newTotpKey());
    const key = this.keyIn(step, account, form.setup ?? '');
    const counter = await timeStepOf(key, form.code ?? '');
    if (counter !== undefined)
      return this.add(login, { id: randomUUID(), kind: 'totp', secret: key, counter, amr: ['otp'] });
    return this.showTotp(
      step,
      account,
      key,
      "That code is not right. Check your device's clock, and try the next one.",
    );
  }

  async showCodes(step: LoginStep, codes: readonly string[]): Promise<undefined> {
    await this.pages.send(step.response, 'factor-codes', { ...formOf(this.role, step), codes });
  }

  private async add(login: Login, factor: NewFactor): Promise<Enrolled> {
    const codes = await this.changes.add(login, factor);
    return { login: hasSecondFactor(login) ? login : loginWith(login.subject, factor.amr, login), codes };
  }

  private async showTotp(step: LoginStep, account: Account, key: string, error?: string): Promise<undefined> {
    const data = {
      ...formOf(this.role, step),
      qr: await totpInvitation(key, this.role.displayName, nameOf(account)),
      key: key.replace(/.{4}(?!$)/g, '$& '),
      setup: this.masterKey.seal(key, this.contextOf(step, account)).toString('base64url'),
      error,
    };
    await this.pages.send(step.response, 'factor-totp', data, error ? 400 : 200);
  }

  private keyIn(step: LoginStep, account: Account, setup: string): string {
    try {
      return this.masterKey.open(Buffer.from(setup, 'base64url'), this.contextOf(step, account)) as string;
    } catch {
      throw new FactorRefusal('setup', 'That set-up was begun for another account or browser. Start again.');
    }
  }

  private contextOf({ request, response }: LoginStep, { subject }: Account): string {
    return JSON.stringify(['new TOTP key', this.role.name, this.browser.id(request, response), subject]);
  }
}
