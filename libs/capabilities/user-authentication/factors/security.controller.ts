import { Body, Controller, Get, Post, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { Role } from '#config/role';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { Pages } from '#infrastructure/http/pages';
import { parse } from '#protocol/problem';
import { LoginFlow } from '../login-flow.js';
import { isRecent, type LoginStep, SECURITY_PATH, type SignedIn } from '../login.js';
import { Logins } from '../logins.js';
import type { Account } from '../user-registry.js';
import { Enrolment } from './enrolment.js';
import { FactorChanges } from './factor-changes.js';
import { type FactorForm, factorForm } from './factor-form.js';
import { FactorRefusal, Factors } from './factors.js';

const NOTE = 'Sign in to see or change your second factors.';

const ifOffered = ({ capabilities }: Role): string[] =>
  capabilities.userAuthentication.secondFactors.enabled ? [SECURITY_PATH] : [];

/** Where people look after their own factors. Without a recent sign-in it is a login page. */
@Controller()
@Access('browser')
export class SecurityController {
  constructor(
    private readonly flow: LoginFlow,
    private readonly logins: Logins,
    private readonly factors: Factors,
    private readonly changes: FactorChanges,
    private readonly enrolment: Enrolment,
    private readonly browser: Browser,
    private readonly pages: Pages,
  ) {}

  @Get()
  @At(ifOffered)
  async show(@Query('done') done: unknown, @Req() request: Request, @Res() response: Response): Promise<void> {
    const step = { request, response, action: SECURITY_PATH, note: NOTE };
    const signedIn = await this.admit(step);
    if (signedIn) await this.list(step, signedIn.account, { done });
  }

  @Post()
  @At(ifOffered)
  async submit(@Body() body: unknown, @Req() request: Request, @Res() response: Response): Promise<void> {
    const step = { request, response, action: SECURITY_PATH, note: NOTE };
    const form = parse(factorForm, body);
    if (form.do === undefined || form.ticket !== undefined) {
      const signedIn = await this.flow.submit(step, body);
      if (!signedIn) return;
      await this.logins.start(step, signedIn);
      this.browser.redirect(response, SECURITY_PATH);
      return;
    }
    const signedIn = await this.admit({ ...step, note: 'Nothing was changed. Sign in again first.' });
    if (!signedIn) return;
    await this.act(step, signedIn, form).catch((error: unknown) => {
      if (!(error instanceof FactorRefusal)) throw error;
      return this.list(step, signedIn.account, { error: error.message });
    });
  }

  private async admit(step: LoginStep): Promise<SignedIn | undefined> {
    const login = await this.logins.current(step);
    return this.flow.begin(step, login && isRecent(login) ? login : undefined);
  }

  private async act(step: LoginStep, { account, login }: SignedIn, form: FactorForm): Promise<void> {
    if (form.do === 'renew-codes')
      return this.enrolment.showCodes(step, await this.changes.renewRecoveryCodes(account.subject));
    if (form.do === 'remove') {
      if (await this.changes.remove(account.subject, form.id ?? '')) {
        this.browser.redirect(step.response, `${SECURITY_PATH}?done=removed`);
        return;
      }
      const text = 'Your recovery codes are gone with it. From now on you sign in with your password alone.';
      const link = { path: SECURITY_PATH, text: 'Set up another' };
      return this.pages.notice(step.response, { title: 'Your last second factor is removed', text, link });
    }
    const enrolled = await this.enrolment.submit(step, account, login, form);
    if (!enrolled) return;
    if (enrolled.login !== login) await this.logins.start(step, { account, login: enrolled.login });
    if (enrolled.codes) return this.enrolment.showCodes(step, enrolled.codes);
    this.browser.redirect(step.response, `${SECURITY_PATH}?done=added`);
  }

  private async list(step: LoginStep, account: Account, state: { done?: unknown; error?: string }): Promise<void> {
    const view = await this.factors.viewOf(account.subject);
    const data = { ...view, hasApp: view.factors.some(({ kind }) => kind === 'totp'), ...state };
    await this.enrolment.show(step, account, 'factor-list', data);
  }
}
