import { Inject, Injectable } from '@nestjs/common';
import { type EntityManager, MoreThanOrEqual } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { type Mailbox, Outbox } from '#infrastructure/outbox';
import { PEER_PATHS } from '#protocol/peer';
import { dateOf, epochSeconds } from '#protocol/time';
import type { Operator } from '../admin/operator.js';
import { AuditLog } from '../audit/audit-log.js';
import { Groups } from './groups.js';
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

  /** Whether an operator has set the user's password since this sign-in, in epoch seconds. */
  hasNewPassword(subject: string, signedInAt: number): Promise<boolean> {
    const passwordChangedAt = MoreThanOrEqual(dateOf(signedInAt + 1));
    return this.database.manager.existsBy(UserRow, { role: this.role.name, subject, passwordChangedAt });
  }

  /** Stops the user from signing in and ends their grants. Says whether the authorization server has confirmed that. */
  async disable(subject: string, operator: Operator): Promise<boolean> {
    if (!(await this.registry.find(subject))) throw noSuchUser();
    await this.database.transaction(async (transaction) => {
      const row = { role: this.role.name, subject, disabledAt: new Date() };
      await transaction.upsert(DisabledUserRow, row, ['role', 'subject']);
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
