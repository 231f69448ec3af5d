import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import { Role } from '#config/role';
import { Access, Caller } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { issuedTo, type User } from '#protocol/id-token';
import { parse, Problem } from '#protocol/problem';
import { label } from '#protocol/text';
import { oauthPaths } from '../../oauth2-server/paths.js';
import { WaitingRequests } from '../backchannel/waiting-requests.js';
import { Accounts } from '../consent/accounts.js';
import { Identities } from '../consent/identities.js';
import { AnswerError, answerForm } from '../consent/lowering.js';
import { personView, RequestView } from '../consent/request-view.js';
import { Revocations } from '../feed/revocations.js';
import { type Approved, Grants } from '../grants/grants.js';
import { GrantView } from './grant-view.js';

const HOME = '/account';
const CALLS_IN_OVERVIEW = 10;
const CALLS_PER_PAGE = 100;

const view = z.object({
  page: z.coerce.number().int().min(1).max(1_000_000).default(1),
  done: z.enum(['approve', 'deny', 'revoke', 'unlink']).optional(),
});

/** A person's own grants, waiting requests and linked accounts. */
@Controller(HOME)
@Access('user')
export class AccountController {
  constructor(
    private readonly browser: Browser,
    private readonly role: Role,
    private readonly accounts: Accounts,
    private readonly grants: Grants,
    private readonly grantView: GrantView,
    private readonly waiting: WaitingRequests,
    private readonly requestView: RequestView,
    private readonly identities: Identities,
    private readonly revocations: Revocations,
    private readonly pages: Pages,
  ) {}

  @Get()
  async show(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    await this.accounts.requireCurrent(account, HOME);
    await this.pages.send(response, 'account', await this.overview(account, parse(view, query)));
  }

  @Get('grants/:id')
  async showGrant(
    @Caller() account: User,
    @Param('id') id: string,
    @Query() query: unknown,
    @Res() response: Response,
  ): Promise<void> {
    const { page } = parse(view, query);
    const grant = await this.grantView.of(await this.own(account, id), {
      skip: (page - 1) * CALLS_PER_PAGE,
      take: CALLS_PER_PAGE,
    });
    await this.pages.send(response, 'account-calls', { grant, page, ...this.header(account) });
  }

  @Post('grants/:id/revoke')
  async revoke(@Caller() account: User, @Param('id') id: string, @Res() response: Response): Promise<void> {
    await this.revocations.revokeGrants({ id: (await this.own(account, id)).grant.id }, { by: 'user' });
    this.browser.redirect(response, `${HOME}?done=revoke`);
  }

  @Post('requests/:id')
  async answer(
    @Caller() account: User,
    @Param('id') id: string,
    @Body() body: unknown,
    @Res() response: Response,
  ): Promise<void> {
    await this.accounts.requireCurrent(account, HOME);
    const typed = parse(answerForm, body);
    try {
      await this.waiting.answer(id, account, typed);
      this.browser.redirect(response, `${HOME}?done=${typed.action}`);
    } catch (error) {
      if (!(error instanceof AnswerError)) throw error;
      const page = await this.overview(account, { page: 1 }, { [id]: { error: error.message, typed } });
      await this.pages.send(response, 'account', page, error.status);
    }
  }

  /** What was approved for the other identity ends with the link. */
  @Post('links/remove')
  async unlink(@Caller() account: User, @Body() body: unknown, @Res() response: Response): Promise<void> {
    await this.accounts.requireCurrent(account, HOME);
    const link = { account: issuedTo(account), issuedTo: parse(z.object({ issuedTo: label(512) }), body).issuedTo };
    await this.identities.unlink(link);
    await this.revocations.revokeGrants(link, { by: 'unlinking' });
    this.browser.redirect(response, `${HOME}?done=unlink`);
  }

  private async own(account: User, id: string): Promise<Approved> {
    await this.accounts.requireCurrent(account, HOME);
    const approved = await this.grants.find(id);
    if (!approved || !this.grantView.isFor(account, approved))
      throw new Problem(404, 'not_found', 'You have no such approval.');
    return approved;
  }

  private header(account: User): object {
    return { person: personView(account), signOut: oauthPaths(this.role).logout };
  }

  private async overview(
    account: User,
    { page, done }: z.output<typeof view>,
    states: Record<string, object> = {},
  ): Promise<object> {
    const requests: object[] = [];
    for (const proposal of await this.waiting.of(account)) {
      try {
        requests.push({
          ...(await this.requestView.of(proposal, account, `${HOME}/requests/${proposal.id}`, HOME)),
          ...states[proposal.id],
        });
      } catch (error) {
        // One that can no longer be approved, as when its workload is revoked, is left out.
        if (!(error instanceof Problem) || error.status >= 500) throw error;
      }
    }
    const { roots, hasMore } = await this.grantView.page(account, page);
    const grants: object[] = [];
    for (const root of roots) grants.push(await this.grantView.of(root, { skip: 0, take: CALLS_IN_OVERVIEW }));
    return {
      ...this.header(account),
      done,
      page,
      hasMore,
      requests,
      grants,
      links: await this.identities.linksOf(account),
    };
  }
}
