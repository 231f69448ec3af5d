import { Inject, Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { type Mailbox, Outbox } from '#infrastructure/outbox';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo } from '#protocol/id-token';
import { PEER_PATHS } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import type { Operator } from '../admin/operator.js';
import { AuditLog } from '../audit/audit-log.js';
import { DisabledUserRow } from './storage.js';
import { type Account, type UserRegistry, USERS } from './user-registry.js';

const NOTICE_KEPT_MS = 365 * 86_400_000;

/** The registry's users, less those whom an operator has disabled. */
@Injectable()
export class Users implements UserRegistry {
  private readonly notices: Mailbox<{ sub: string; disabled_at: number }>;

  constructor(
    @Inject(USERS) private readonly registry: UserRegistry,
    private readonly role: Role,
    private readonly database: Database,
    private readonly audit: AuditLog,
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

  /** Stops the user from signing in and ends their grants. Says whether the authorization server has confirmed that. */
  async disable(subject: string, operator: Operator): Promise<boolean> {
    const event = await this.eventOf('user.disabled', subject, operator);
    await this.database.transaction(async (transaction) => {
      await transaction.upsert(DisabledUserRow, { role: this.role.name, subject, disabledAt: new Date() }, [
        'role',
        'subject',
      ]);
      await this.notices.add(
        transaction,
        subject,
        { sub: subject, disabled_at: epochSeconds() },
        new Date(Date.now() + NOTICE_KEPT_MS),
      );
      await this.audit.append(transaction, event);
    });
    return this.notices.confirm(subject);
  }

  /** The grants that were ended stay ended. */
  async enable(subject: string, operator: Operator): Promise<void> {
    const event = await this.eventOf('user.enabled', subject, operator);
    await this.database.transaction(async (transaction) => {
      const { affected } = await transaction.delete(DisabledUserRow, { role: this.role.name, subject });
      if (affected) await this.audit.append(transaction, event);
    });
  }

  private async ifEnabled(account: Account | undefined): Promise<Account | undefined> {
    if (!account) return undefined;
    return (await this.database.manager.existsBy(DisabledUserRow, { role: this.role.name, subject: account.subject }))
      ? undefined
      : account;
  }

  private async eventOf(type: string, id: string, { operatorId }: Operator): Promise<AuditEvent> {
    if (!(await this.registry.find(id))) throw new Problem(404, 'not_found', 'there is no user with that subject');
    return {
      type,
      outcome: 'success',
      user: issuedTo({ issuer: this.role.issuer, id }),
      details: { operator: operatorId },
    };
  }
}
