import { Inject, Injectable } from '@nestjs/common';
import { type EntityManager, MoreThanOrEqual } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { type Mailbox, Outbox } from '#infrastructure/outbox';
import { PEER_PATHS } from '#protocol/peer';
import { dateOf, epochSeconds } from '#protocol/time';
import type { Operator } from '../admin/operator.js';
import { AuditLog } from '../audit/audit-log.js';
import { Factors } from './factors/factors.js';
import { Groups } from './groups.js';
import { hasSecondFactor, type Login, type SignedIn } from './login.js';
import { DisabledUserRow, UserRow } from './storage.js';
import { noSuchUser, userEvent } from './user-event.js';
import { type Account, type UserRegistry, USERS } from './user-registry.js';

const NOTICE_KEPT_MS = 365 * 86_400_000;

/** The registry's users with their groups, less those whom an operator has disabled. */
@Injectable()
export class Users implements UserRegistry {
  private readonly notices: Mailbox<{ sub: string; disabled_at: number }>;

  constructor(
    @Inject(USERS) private readonly registry: UserRegistry,
    private readonly role: Role,
    private readonly database: Database,
    private readonly audit: AuditLog,
    private readonly groups: Groups,
    private readonly factors: Factors,
    outbox: Outbox,
  ) {
    this.notices = outbox.toAuthorizationServers(PEER_PATHS.userRevocations);
  }

  async authenticate(username: string, password: string): Promise<Account | undefined> {
    return this.ifEnabled(await this.registry.authenticate(username, password));
  }

  async find(subject: string): Promise<Account | undefined> {
    return this.ifEnabled(await this.registry.find(subject));
  }

  /** Nothing if the sign-in counts no more: the user is gone, has a new password, or has lost the factors behind it. */
  async signedIn(login: Login): Promise<SignedIn | undefined> {
    const { subject, since, at } = login;
    const account = await this.find(subject);
    const renewed = { role: this.role.name, subject, passwordChangedAt: MoreThanOrEqual(dateOf(since + 1)) };
    if (!account || (await this.database.manager.existsBy(UserRow, renewed))) return undefined;
    return !hasSecondFactor(login) || (await this.factors.hasSince(subject, at)) ? { account, login } : undefined;
  }

  /** Stops the user from signing in and ends their grants. Says whether the authorization server has confirmed that. */
  async disable(subject: string, operator: Operator): Promise<boolean> {
    if (!(await this.registry.find(subject))) throw noSuchUser();
    await this.database.transaction(async (transaction) => {
      const row = { role: this.role.name, subject };
      await transaction.createQueryBuilder().insert().into(DisabledUserRow).values(row).orIgnore().execute();
      await this.signOut(transaction, subject);
      await this.audit.append(transaction, userEvent('user.disabled', this.role, subject, operator));
    });
    return this.confirmSignOut(subject);
  }

  /** The grants that were ended stay ended. */
  async enable(subject: string, operator: Operator): Promise<void> {
    if (!(await this.registry.find(subject))) throw noSuchUser();
    await this.database.transaction(async (transaction) => {
      const { affected } = await transaction.delete(DisabledUserRow, { role: this.role.name, subject });
      if (affected) await this.audit.append(transaction, userEvent('user.enabled', this.role, subject, operator));
    });
  }

  /** Tells the authorization server to end the user's grants, and their sign-ins until now. */
  signOut(transaction: EntityManager, subject: string): Promise<void> {
    const notice = { sub: subject, disabled_at: epochSeconds() };
    return this.notices.add(transaction, subject, notice, new Date(Date.now() + NOTICE_KEPT_MS));
  }

  confirmSignOut(subject: string): Promise<boolean> {
    return this.notices.confirm(subject);
  }

  private async ifEnabled(account: Account | undefined): Promise<Account | undefined> {
    if (!account) return undefined;
    const key = { role: this.role.name, subject: account.subject };
    if (await this.database.manager.existsBy(DisabledUserRow, key)) return undefined;
    return (await this.groups.addTo([account]))[0];
  }
}
