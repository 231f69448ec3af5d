import { Injectable } from '@nestjs/common';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import { Browser, randomSecret } from '#infrastructure/http/browser';
import { parse } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { Enrolment } from './factors/enrolment.js';
import { FactorCheck } from './factors/factor-check.js';
import { type FactorForm, factorForm } from './factors/factor-form.js';
import { FactorRefusal, Factors } from './factors/factors.js';
import { LoginForm } from './login-form.js';
import { hasSecondFactor, isRecent, type Login, type LoginStep, RECENT_SECONDS, type SignedIn } from './login.js';
import { Users } from './users.js';

/** A sign-in that is half done: the person is asked for a factor, offered one, or shown their recovery codes. */
interface Pending {
  readonly stage: 'asked' | 'offered' | 'enrolled';
  readonly login: Login;
}

const PENDING: RecordKind<Pending> = { name: 'pending-login' };

/**
 * The pages of a sign-in, in order. Each method either shows one and gives nothing, or gives the finished sign-in.
 * It starts no session: until the end there is only a ticket, which works at one form in one browser.
 */
@Injectable()
export class LoginFlow {
  constructor(
    private readonly form: LoginForm,
    private readonly users: Users,
    private readonly factors: Factors,
    private readonly check: FactorCheck,
    private readonly enrolment: Enrolment,
    private readonly records: SealedRecords,
    private readonly browser: Browser,
  ) {}

  /** @param standing is the browser's sign-in, if the person need not give its password again */
  async begin(step: LoginStep, standing?: Login): Promise<SignedIn | undefined> {
    const signedIn = standing && (await this.users.signedIn(standing));
    return signedIn ? this.carryOn(step, signedIn) : this.form.show(step);
  }

  async submit(step: LoginStep, body: unknown): Promise<SignedIn | undefined> {
    const form = parse(factorForm, body);
    if (form.ticket !== undefined) return this.resume({ ...step, ticket: form.ticket }, form);
    if (form.passkey !== undefined) {
      const login = await this.check.passkeyAlone(step, form.passkey);
      return login && this.begin(step, login);
    }
    const signedIn = await this.form.submit(step, body);
    return signedIn && this.carryOn(step, signedIn);
  }

  private async carryOn(step: LoginStep, signedIn: SignedIn): Promise<SignedIn | undefined> {
    const { account, login } = signedIn;
    if (hasSecondFactor(login)) return signedIn;
    if (await this.factors.has(account.subject)) return this.check.ask(await this.hold(step, 'asked', login), account);
    if (!step.wantsFactor || !this.factors.areOffered) return signedIn;
    // Or whoever found a browser signed in could give the account a factor of their own.
    if (!isRecent(login)) return this.form.show(step, { username: account.username });
    return this.enrolment.show(await this.hold(step, 'offered', login), account, 'factor-offer', {});
  }

  private async resume(step: LoginStep, form: FactorForm): Promise<SignedIn | undefined> {
    if (form.do === 'restart') {
      await this.records.take(PENDING, this.idOf(step));
      return this.form.show(step);
    }
    const pending = await this.records.get(PENDING, this.idOf(step));
    const signedIn = pending && (await this.users.signedIn(pending.login));
    if (!signedIn) return this.ended(step);
    if (pending.stage === 'enrolled') return this.finish(step, signedIn);

    // Factors may have come or gone since the page was shown.
    const { account, login } = signedIn;
    if ((await this.factors.has(account.subject)) !== (pending.stage === 'asked')) return this.ended(step);
    if (pending.stage === 'offered') return this.answerOffer(step, signedIn, form);
    const stronger = await this.check.second(step, account, login, form);
    return stronger && this.finish(step, { account, login: stronger });
  }

  private async answerOffer(step: LoginStep, signedIn: SignedIn, form: FactorForm): Promise<SignedIn | undefined> {
    const { account, login } = signedIn;
    if (form.do === 'skip' || !this.factors.areOffered) return this.finish(step, signedIn);
    if (form.do === undefined) return this.enrolment.show(step, account, 'factor-offer', {});
    try {
      const enrolled = await this.enrolment.submit(step, account, login, form);
      if (!enrolled) return undefined;
      await this.records.take(PENDING, this.idOf(step));
      await this.enrolment.showCodes(await this.hold(step, 'enrolled', enrolled.login), enrolled.codes ?? []);
      return undefined;
    } catch (error) {
      if (!(error instanceof FactorRefusal)) throw error;
      return this.enrolment.show(step, account, 'factor-offer', { error: error.message });
    }
  }

  private async hold(before: LoginStep, stage: Pending['stage'], login: Login): Promise<LoginStep> {
    const step = { ...before, ticket: randomSecret() };
    await this.records.put(PENDING, this.idOf(step), { stage, login }, dateOf(epochSeconds() + RECENT_SECONDS));
    return step;
  }

  private async finish(step: LoginStep, signedIn: SignedIn): Promise<SignedIn | undefined> {
    return (await this.records.take(PENDING, this.idOf(step))) ? signedIn : this.ended(step);
  }

  private ended(step: LoginStep): Promise<undefined> {
    return this.form.show(step, { error: 'That sign-in has expired, or the account has changed. Start again.' }, 400);
  }

  private idOf({ request, response, action, ticket }: LoginStep): string {
    return JSON.stringify([this.browser.id(request, response), action, ticket]);
  }
}
