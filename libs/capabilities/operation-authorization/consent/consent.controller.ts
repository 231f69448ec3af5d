import { Body, Controller, Get, Param, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { CONSENT_ONLY, USER_IDP } from '#config/conventions';
import { Role } from '#config/role';
import { Access, Caller } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { seeOther } from '#infrastructure/http/problem.filter';
import { issuedTo, type User } from '#protocol/id-token';
import { parse, Problem } from '#protocol/problem';
import { reveal } from '#protocol/text';
import { Sessions } from '../../oauth2-client/sessions.js';
import { Revocations } from '../feed/revocations.js';
import { Grants } from '../grants/grants.js';
import { CONSENT_PATH, ConsentInteraction, type ConsentStep } from './consent-interaction.js';
import { Consent } from './consent.js';
import { demandFor } from './demands.js';
import { Identities } from './identities.js';
import { AnswerError, answerForm } from './lowering.js';
import { personView, RequestView } from './request-view.js';
import { StepUp } from './step-up.js';

const SIGNED_IN = 'signed_in';

const afterSignIn = (path: string): string => `${path}?${SIGNED_IN}`;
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
    private readonly revocations: Revocations,
    private readonly role: Role,
    private readonly sessions: Sessions,
    private readonly stepUp: StepUp,
    private readonly view: RequestView,
    private readonly pages: Pages,
  ) {}

  @Get(['/', CONSENT_PATH])
  @Access('anyone')
  home(@Res() response: Response): Promise<void> {
    return this.pages.send(response, 'approvals-home', {});
  }

  /** Leads to the sign-in that the request demands, but only once: after that the page says what is lacking. */
  @Get(`${CONSENT_PATH}/:uid`)
  @Access('browser')
  async show(@Param('uid') uid: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    const account = (await this.sessions.current(request))?.user;
    if (!account) {
      const demand = demandFor(this.role, await this.flow.reach(request, response));
      throw seeOther(this.stepUp.url(demand, afterSignIn(`${CONSENT_PATH}/${encodeURIComponent(uid)}`)));
    }
    const step = await this.stepOf(account, request, response);
    const elsewhere = request.query[SIGNED_IN] === undefined && (await this.betterSignIn(step, account));
    if (elsewhere) throw seeOther(elsewhere);
    await this.sendPage(response, step, account);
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
    if (await this.revocations.wasSignedOut(account)) throw seeOther(this.switchUrl(step));
    return step;
  }

  /** A sign-in by another method may be strong enough, and still not show whose request this is. */
  private async betterSignIn(step: ConsentStep, account: User): Promise<string | undefined> {
    const returnTo = afterSignIn(pathOf(step));
    const needed = this.stepUp.neededFor(step.proposal, account, returnTo);
    if (needed) return needed.url;
    const demand = this.stepUp.demandOf(step.proposal);
    // A borrowed sign-in is asked for anew each time, so that it ends with the one at the agent's IdP.
    if (account.method === CONSENT_ONLY) return this.stepUp.url(demand, returnTo);
    if (demand.method === (account.method ?? USER_IDP)) return undefined;
    return (await this.identities.areOnePerson(account, step.proposal.actsFor))
      ? undefined
      : this.stepUp.url(demand, returnTo);
  }

  private switchUrl(step: ConsentStep): string {
    return this.stepUp.url(this.stepUp.demandOf(step.proposal), afterSignIn(pathOf(step)), { again: true });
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
        { request: { ...(await this.view.of(proposal, account, action, afterSignIn(action))), ...state } },
        status,
      );
    }
    const page = { action, person: personView(account), switchUrl: this.switchUrl(step) };
    if (await this.identities.isClaimable(account, actsFor)) {
      const other = { ...personView(actsFor), issuer: actsFor.issuer };
      return this.pages.send(response, 'consent-link', { ...page, ...this.view.parties(proposal), other });
    }
    const recognisable = actsFor.issuer === account.issuer || this.identities.trustedEmail(actsFor) !== undefined;
    const isUnverified = recognisable && actsFor.issuer !== account.issuer && !this.identities.trustedEmail(account);
    return this.pages.send(response, 'consent-wrong-user', { ...page, recognisable, isUnverified }, 403);
  }
}
