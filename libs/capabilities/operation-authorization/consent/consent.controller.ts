import { Body, Controller, Get, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access, Caller } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { issuedTo, type User } from '#protocol/id-token';
import { parse, Problem } from '#protocol/problem';
import { reveal } from '#protocol/text';
import { Grants } from '../grants/grants.js';
import { Accounts } from './accounts.js';
import { CONSENT_PATH, ConsentInteraction, type ConsentStep } from './consent-interaction.js';
import { Consent } from './consent.js';
import { Identities } from './identities.js';
import { AnswerError, answerForm } from './lowering.js';
import { personView, RequestView } from './request-view.js';

const pathOf = ({ interaction }: ConsentStep): string => `${CONSENT_PATH}/${interaction.uid}`;

@Controller()
@Access('user')
export class ConsentController {
  constructor(
    private readonly browser: Browser,
    private readonly flow: ConsentInteraction,
    private readonly consent: Consent,
    private readonly grants: Grants,
    private readonly identities: Identities,
    private readonly accounts: Accounts,
    private readonly view: RequestView,
    private readonly pages: Pages,
  ) {}

  @Get(['/', CONSENT_PATH])
  @Access('anyone')
  home(@Res() response: Response): Promise<void> {
    return this.pages.send(response, 'approvals-home', {});
  }

  @Get(`${CONSENT_PATH}/:uid`)
  async show(@Caller() account: User, @Req() request: Request, @Res() response: Response): Promise<void> {
    await this.sendPage(response, await this.stepOf(account, request, response), account);
  }

  @Post(`${CONSENT_PATH}/:uid`)
  async submit(
    @Caller() account: User,
    @Body() body: unknown,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const step = await this.stepOf(account, request, response);
    const answer = parse(answerForm, body);
    if (answer.action === 'deny') {
      await this.grants.deny(step.proposal, account);
      return this.flow.denied(request, response);
    }
    try {
      await this.flow.approved(step, await this.consent.approve(step.proposal, account, answer), request, response);
    } catch (error) {
      if (!(error instanceof AnswerError)) throw error;
      await this.sendPage(response, step, account, { error: error.message, typed: answer }, error.status);
    }
  }

  @Post(`${CONSENT_PATH}/:uid/link`)
  async link(@Caller() account: User, @Req() request: Request, @Res() response: Response): Promise<void> {
    const step = await this.stepOf(account, request, response);
    const { actsFor } = step.proposal;
    if (!(await this.identities.areOnePerson(account, actsFor))) {
      if (!(await this.identities.isClaimable(account, actsFor)))
        throw new Problem(403, 'wrong_user', 'These accounts cannot be linked here.');
      const label = reveal(actsFor.email ?? actsFor.name ?? actsFor.id);
      await this.identities.link({ issuedTo: issuedTo(actsFor), account: issuedTo(account) }, label, { by: 'user' });
    }
    this.browser.redirect(response, pathOf(step));
  }

  private async stepOf(account: User, request: Request, response: Response): Promise<ConsentStep> {
    const step = await this.flow.current(account, request, response);
    await this.accounts.requireCurrent(account, pathOf(step));
    return step;
  }

  private async sendPage(
    response: Response,
    step: ConsentStep,
    account: User,
    state = {},
    status = 200,
  ): Promise<void> {
    const { proposal } = step;
    const { actsFor } = proposal;
    const action = pathOf(step);
    if (await this.identities.areOnePerson(account, actsFor)) {
      return this.pages.send(
        response,
        'consent',
        { request: { ...(await this.view.of(proposal, account, action)), ...state } },
        status,
      );
    }
    const page = { action, person: personView(account), switchUrl: this.accounts.signInAgainUrl(action) };
    if (await this.identities.isClaimable(account, actsFor)) {
      const other = { ...personView(actsFor), issuer: actsFor.issuer };
      return this.pages.send(response, 'consent-link', { ...page, ...this.view.parties(proposal), other });
    }
    const recognisable = actsFor.issuer === account.issuer || this.identities.trustedEmail(actsFor) !== undefined;
    return this.pages.send(response, 'consent-wrong-user', { ...page, recognisable }, 403);
  }
}
