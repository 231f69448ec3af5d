import { Body, Controller, Get, Post, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import { Role } from '#config/role';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import { Access, Caller } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { MasterKey } from '#infrastructure/keys/master-key';
import type { User } from '#protocol/id-token';
import { parse, Problem } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { type Assignment, Operators, PLATFORM_ADMIN } from '../../admin/operators/operators.js';
import { isSetupToken, SETUP_PATH, SETUP_TOKEN_LIFETIME } from '../../admin/operators/setup-token.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Accounts } from '../consent/accounts.js';
import { personView } from '../consent/request-view.js';

const USED: RecordKind<true> = { name: 'used setup token' };

const form = z.object({ token: z.string().trim().max(200) });

/** A client cannot sign in to the console or approve a change, so one that is an administrator does not count. */
function requireVacant(assignments: readonly Assignment[]): void {
  if (assignments.some(({ id, roles }) => id.includes('|') && roles.includes(PLATFORM_ADMIN))) {
    throw new Problem(409, 'conflict', 'This server has an administrator already. Ask them for a role.');
  }
}

/** Makes the person who brings a setup token the first administrator. */
@Controller(SETUP_PATH)
@Access('user')
export class SetupController {
  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
    private readonly operators: Operators,
    private readonly records: SealedRecords,
    private readonly accounts: Accounts,
    private readonly audit: AuditLog,
    private readonly pages: Pages,
    private readonly browser: Browser,
  ) {}

  @Get()
  async show(@Caller() account: User, @Res() response: Response): Promise<void> {
    requireVacant(await this.operators.list());
    await this.pages.send(response, 'operator-setup', { person: personView(account) });
  }

  @Post()
  async submit(@Caller() account: User, @Body() body: unknown, @Res() response: Response): Promise<void> {
    await this.accounts.requireCurrent(account, SETUP_PATH);
    requireVacant(await this.operators.list());
    const operator = await this.operators.ofPerson(account);
    if (!(await this.useUp(parse(form, body).token))) {
      await this.audit.record({ type: 'operator.setup_refused', outcome: 'failure', user: operator.operatorId });
      const error = 'That token is not right, has expired or was used. Make a new one.';
      return this.pages.send(response, 'operator-setup', { person: personView(account), error }, 400);
    }
    await this.operators.assign(operator.operatorId, [PLATFORM_ADMIN], operator, requireVacant);
    this.browser.redirect(response, '/admin');
  }

  private async useUp(token: string): Promise<boolean> {
    if (!isSetupToken(token, this.masterKey, this.role.issuer)) return false;
    let isNew = false;
    await this.records.update(USED, token, (used) => {
      isNew = !used;
      return { value: true as const, expiresAt: dateOf(epochSeconds() + 2 * SETUP_TOKEN_LIFETIME) };
    });
    return isNew;
  }
}
