import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Pages } from '#infrastructure/http/pages';
import { MasterKey } from '#infrastructure/keys/master-key';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo } from '#protocol/id-token';
import { AuditLog } from '../../audit/audit-log.js';
import { LoginForm } from '../login-form.js';
import { formOf, type Login, type LoginStep, loginWith, nameOf } from '../login.js';
import { Throttle, waitText } from '../throttle.js';
import type { Account } from '../user-registry.js';
import { Users } from '../users.js';
import type { FactorForm } from './factor-form.js';
import { FactorRefusal, Factors } from './factors.js';
import { Passkeys } from './passkeys.js';
import { recoveryCodeId } from './recovery-codes.js';
import type { FactorKind } from './storage.js';
import { timeStepOf } from './totp.js';

/** Asks for a factor and checks it. A check that fails shows the page again, and gives nothing. */
@Injectable()
export class FactorCheck {
  constructor(
    private readonly role: Role,
    private readonly factors: Factors,
    private readonly passkeys: Passkeys,
    private readonly throttle: Throttle,
    private readonly users: Users,
    private readonly form: LoginForm,
    private readonly masterKey: MasterKey,
    private readonly audit: AuditLog,
    private readonly pages: Pages,
  ) {}

  async ask(step: LoginStep, account: Account, error?: string, status = error ? 400 : 200): Promise<undefined> {
    const hasApp = (await this.factors.of(account.subject, 'totp')).length > 0;
    const passkey = await this.passkeys.requestOptions(step, account.subject);
    const data = { ...formOf(this.role, step), person: nameOf(account), hasApp, passkey, error };
    await this.pages.send(step.response, 'factor-ask', data, status);
  }

  async second(step: LoginStep, account: Account, first: Login, form: FactorForm): Promise<Login | undefined> {
    const { subject } = account;
    if (form.passkey !== undefined) {
      try {
        const { amr } = await this.passkeys.verify(step, form.passkey, subject);
        return await this.succeeded(step, loginWith(subject, amr, first), 'passkey');
      } catch (error) {
        if (!(error instanceof FactorRefusal)) throw error;
        await this.audit.record(this.failure(step, 'passkey', error.reason, subject));
        return this.ask(step, account, error.message);
      }
    }
    const { code } = form;
    if (!code) return this.ask(step, account);
    const kind = code.replace(/\s/g, '').length > 8 ? 'recovery-code' : 'totp';
    // Counted apart from passwords, or giving the password again would clear the count.
    const id = this.masterKey.mac(`second factor ${subject}`);
    const result = await this.throttle.attempt(id, async () => (await this.spend(subject, kind, code)) || undefined);
    if (result.outcome === 'success') return this.succeeded(step, loginWith(subject, ['otp'], first), kind);
    if (result.outcome === 'wait') {
      step.response.set('Retry-After', String(result.seconds));
      return this.ask(step, account, waitText('codes', result.seconds), 429);
    }
    await this.audit.record(this.failure(step, kind, 'wrong_code', subject));
    return this.ask(step, account, 'That code is not right, or has already been used.');
  }

  async passkeyAlone(step: LoginStep, answer: string): Promise<Login | undefined> {
    this.form.requirePage();
    try {
      if (!this.factors.areOffered) throw new FactorRefusal('switched_off', 'Give your password first.');
      const { subject, amr } = await this.passkeys.verify(step, answer);
      if (!(await this.users.find(subject)))
        throw new FactorRefusal('no_user', 'This account cannot sign in.', subject);
      return await this.succeeded(step, loginWith(subject, amr), 'passkey');
    } catch (error) {
      if (!(error instanceof FactorRefusal)) throw error;
      const event = this.failure(step, 'passkey', error.reason, error.owner);
      await (error.owner === undefined ? this.audit.recordAnonymous(event) : this.audit.record(event));
      return this.form.show(step, { error: error.message }, 400);
    }
  }

  private async spend(subject: string, kind: FactorKind, code: string): Promise<boolean> {
    if (kind === 'recovery-code')
      return this.factors.spendRecoveryCode(
        subject,
        recoveryCodeId(this.masterKey, { role: this.role.name, subject }, code),
      );
    const [row] = await this.factors.of(subject, 'totp');
    const timeStep = row && (await timeStepOf(this.factors.secretOf(row) as string, code));
    return row !== undefined && timeStep !== undefined && this.factors.advance(row, timeStep);
  }

  private async succeeded({ client }: LoginStep, login: Login, factor: FactorKind): Promise<Login> {
    const user = issuedTo({ issuer: this.role.issuer, id: login.subject });
    const details = { clientId: client?.clientId, factor, amr: [...login.amr] };
    await this.audit.record({ type: 'login.succeeded', outcome: 'success', user, details });
    return login;
  }

  private failure({ client }: LoginStep, factor: FactorKind, reason: string, id?: string): AuditEvent {
    const user = id === undefined ? undefined : issuedTo({ issuer: this.role.issuer, id });
    return { type: 'factor.failed', outcome: 'failure', user, details: { clientId: client?.clientId, factor, reason } };
  }
}
