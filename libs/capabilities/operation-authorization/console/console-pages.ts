import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { CONSENT_ONLY } from '#config/conventions';
import { Role } from '#config/role';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { asSentence, titleFor, seeOther } from '#infrastructure/http/problem.filter';
import type { User } from '#protocol/id-token';
import { Management } from '../../admin/management.js';
import { may, splitRole } from '../../admin/operator.js';
import { Operators, PLATFORM_ADMIN } from '../../admin/operators/operators.js';
import { oauthPaths } from '../../oauth2-server/paths.js';
import { Accounts } from '../consent/accounts.js';
import { Resources } from '../resources.js';
import { revealed } from './shown.js';
import { type Outcome, refusal, type View, Visit } from './visit.js';

const HOME = '/admin';

const SECTIONS = [
  { name: 'overview', label: 'Overview', path: HOME, action: 'audit.statistics' },
  { name: 'grants', label: 'Grants', path: `${HOME}/grants`, action: 'grants.list' },
  { name: 'policies', label: 'Policies', path: `${HOME}/policies`, action: 'policies.list' },
  { name: 'audit', label: 'Audit', path: `${HOME}/audit`, action: 'audit.list' },
  { name: 'approvals', label: 'Approvals', path: `${HOME}/approvals`, action: 'approvals.list' },
] as const;

function refusedView(error: unknown): View {
  const { status, code, message } = refusal(error);
  const title = status === 403 ? 'You may not do this' : titleFor(status, code);
  return { template: 'admin-notice', data: { title, text: asSentence(message) }, status };
}

/** Lets operators in, and puts the frame around each of the console's pages. */
@Injectable()
export class ConsolePages {
  constructor(
    private readonly role: Role,
    private readonly accounts: Accounts,
    private readonly operators: Operators,
    private readonly management: Management,
    private readonly resources: Resources,
    private readonly pages: Pages,
    private readonly browser: Browser,
  ) {}

  async serve(
    account: User,
    response: Response,
    section: (typeof SECTIONS)[number]['name'],
    handle: (visit: Visit) => Promise<Outcome>,
  ): Promise<void> {
    await this.accounts.requireCurrent(account, HOME);
    if (account.method === CONSENT_ONLY) throw seeOther(this.accounts.signInAgainUrl(HOME));
    const operator = await this.operators.ofPerson(account);
    if (operator.roles.length === 0) return this.turnAway(operator.operatorId, response);

    const visit = new Visit(operator, response, this.management);
    const outcome = await handle(visit).catch(refusedView);
    if (typeof outcome === 'string') this.browser.redirect(response, outcome);
    if (typeof outcome !== 'object') return;
    const { template, data, typed, status } = outcome;
    const page = revealed({ ...(await this.frame(visit, account, section)), ...data }) as object;
    await this.pages.send(response, template, { ...page, typed }, status);
  }

  private async turnAway(operatorId: string, response: Response): Promise<void> {
    const holders = await this.operators.list();
    const isVacant = !holders.some(({ id, roles }) => id.includes('|') && roles.includes(PLATFORM_ADMIN));
    const page = { operatorId: revealed(operatorId), isVacant, switchUrl: this.accounts.signInAgainUrl(HOME) };
    await this.pages.send(response, 'admin-no-role', page, 403);
  }

  private async frame(visit: Visit, account: User, section: string): Promise<object> {
    const { operator, response } = visit;
    const listed = async (name: string): Promise<unknown[]> =>
      visit.can(`${name}.list`) ? ((await visit.read<Record<string, unknown[]>>(`${name}.list`))[name] ?? []) : [];
    const places = this.resources
      .all()
      .filter(({ issuer }) => may(operator, 'read', issuer))
      .map(({ issuer: url, displayName: name }) => ({ url, name, mayOperate: may(operator, 'operate', url) }));
    return {
      // `frame` is handed on to partials, which see nothing else.
      frame: {
        person: account.name ?? account.id,
        roles: [...new Set(operator.roles.map((role) => splitRole(role).kind))],
        signOut: oauthPaths(this.role).logout,
        sections: SECTIONS.filter(({ action }) => visit.can(action)),
        section,
        places,
        names: Object.fromEntries([...this.role.peers, this.role].map((each) => [each.issuer, each.displayName])),
        waiting: (await listed('approvals')).length,
        emergencies: await listed('emergencies'),
        freezes: await listed('freezes'),
        done: response.req.query.done,
      },
    };
  }
}
