import { randomUUID } from 'node:crypto';
import { Inject, Injectable, Optional } from '@nestjs/common';
import { type EntityManager, In, MoreThan } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Problem } from '#protocol/problem';
import { mergedPage, type Paging } from '../admin/listing.js';
import type { Operator } from '../admin/operator.js';
import { inConfiguration } from '../admin/registered.js';
import { AuditLog } from '../audit/audit-log.js';
import { accountOf, presetAccounts } from './configured-users.js';
import { FactorRow } from './factors/storage.js';
import { Groups } from './groups.js';
import { hashPassword } from './passwords.js';
import { DeletedUserRow, DisabledUserRow, GroupMemberRow, UserRow } from './storage.js';
import { noSuchUser, userEvent } from './user-event.js';
import { type Account, APP_USERS, normalizeUsername, type UserRegistry, USERS } from './user-registry.js';
import { Users } from './users.js';

/** Null takes a value away. */
export type Profile = Partial<Pick<UserRow, 'username' | 'name' | 'email' | 'emailVerified'>>;

/** What operators read and change of a role's users. Only the database registry can be changed. */
@Injectable()
export class UserDirectory {
  private readonly kind: 'app' | 'database' | 'in-memory' | 'off';
  private readonly presets: readonly Account[];

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly users: Users,
    private readonly groups: Groups,
    private readonly audit: AuditLog,
    @Inject(USERS) private readonly registry: UserRegistry,
    @Optional() @Inject(APP_USERS) own?: UserRegistry | null,
  ) {
    const { enabled, type } = role.capabilities.userAuthentication.userRegistry;
    this.kind = own ? 'app' : enabled ? type : 'off';
    this.presets = own ? [] : presetAccounts(role);
  }

  async list({ username, ...paging }: Paging & { username?: string }): Promise<object> {
    if (this.kind === 'app') throw this.cannot('listed');
    const named = username === undefined ? {} : { username: normalizeUsername(username) };
    const where = { role: this.role.name, subject: MoreThan(paging.after ?? ''), preset: false, ...named };
    const stored =
      this.kind === 'database'
        ? await this.database.manager.find(UserRow, { where, order: { subject: 'ASC' }, take: paging.limit + 1 })
        : [];
    const presets = this.presets.filter((each) => each.username === (named.username ?? each.username));
    const { rows, next } = mergedPage([...presets, ...stored.map(accountOf)], paging, ({ subject }) => subject);
    return { users: await this.viewsOf(rows), next };
  }

  async get(subject: string): Promise<object> {
    const account = await this.registry.find(subject);
    const [view] = await this.viewsOf(account ? [account] : []);
    if (!view) throw noSuchUser();
    return view;
  }

  /** The subject is random, so it cannot be one that anyone has had. */
  async create(given: Profile & { username: string; password: string }, operator: Operator): Promise<object> {
    if (this.kind !== 'database') throw this.cannot('created');
    const { username, password, name = null, email = null, emailVerified = false } = given;
    const row: UserRow = {
      ...{ role: this.role.name, subject: randomUUID(), username, name, email, emailVerified, preset: false },
      ...{ passwordHash: await hashPassword(password), passwordChangedAt: null },
    };
    await this.database
      .transaction(async (transaction) => {
        await transaction.insert(UserRow, row);
        await this.audit.append(transaction, userEvent('user.created', this.role, row.subject, operator));
      })
      .catch(explainTaken);
    return this.get(row.subject);
  }

  /** The record names what changed and not the values, since it can never be erased. */
  async update(subject: string, given: Profile, operator: Operator): Promise<object> {
    await this.change(subject, async (transaction, row) => {
      const { username = row.username, name = row.name, email = row.email } = given;
      // A verified email links identities, so vouching for one address says nothing of the next.
      const { emailVerified = row.emailVerified && email === row.email } = given;
      const profile = { username, name, email, emailVerified };
      const changed = (Object.keys(profile) as (keyof Profile)[]).filter((key) => profile[key] !== row[key]);
      if (changed.length === 0) return;
      await transaction.update(UserRow, { role: row.role, subject }, profile);
      await this.audit.append(transaction, userEvent('user.updated', this.role, subject, operator, { changed }));
    }).catch(explainTaken);
    return this.get(subject);
  }

  async setPassword(subject: string, password: string, operator: Operator): Promise<void> {
    const passwordHash = await hashPassword(password);
    await this.change(subject, async (transaction, { role }) => {
      await transaction.update(UserRow, { role, subject }, { passwordHash, passwordChangedAt: new Date() });
      await this.audit.append(transaction, userEvent('user.password_set', this.role, subject, operator));
    });
  }

  /** Says whether the authorization server has confirmed that their grants and sign-ins have ended. */
  async delete(subject: string, operator: Operator): Promise<boolean> {
    await this.change(subject, async (transaction, { role }) => {
      for (const table of [UserRow, DisabledUserRow, GroupMemberRow, FactorRow])
        await transaction.delete(table, { role, subject });
      await transaction.insert(DeletedUserRow, { role, subject });
      await this.users.signOut(transaction, subject);
      await this.audit.append(transaction, userEvent('user.deleted', this.role, subject, operator));
    });
    return this.users.confirmSignOut(subject);
  }

  private async change(
    subject: string,
    make: (transaction: EntityManager, row: UserRow) => Promise<void>,
  ): Promise<void> {
    if (this.isPreset(subject)) throw inConfiguration('user');
    if (this.kind !== 'database') throw this.cannot('changed or deleted, only disabled');
    await this.database.transaction(async (transaction) => {
      const where = { role: this.role.name, subject };
      const row = await transaction.findOne(UserRow, { where, lock: { mode: 'pessimistic_write' } });
      if (!row) throw noSuchUser();
      await make(transaction, row);
    });
  }

  private async viewsOf(accounts: readonly Account[]): Promise<object[]> {
    const where = { role: this.role.name, subject: In(accounts.map(({ subject }) => subject)) };
    const disabled = new Set((await this.database.manager.findBy(DisabledUserRow, where)).map((row) => row.subject));
    // Member by member, since an app's account may hold anything.
    return (await this.groups.addTo(accounts)).map(({ subject, username, name, email, emailVerified, groups }) => ({
      ...{ subject, id: `${this.role.issuer}|${subject}`, username, name, email, emailVerified, groups },
      status: disabled.has(subject) ? 'disabled' : 'active',
      source: this.kind === 'app' ? 'app' : this.isPreset(subject) ? 'configuration' : 'api',
    }));
  }

  private isPreset(subject: string): boolean {
    return this.presets.some((preset) => preset.subject === subject);
  }

  private cannot(done: string): Problem {
    const why = {
      app: "this role's users are in the app's own registry",
      off: 'user-registry.enabled is false',
    }[this.kind as string];
    return new Problem(409, 'not_supported', `${why ?? 'user-registry.type is in-memory'}, so users cannot be ${done}`);
  }
}

function explainTaken(error: unknown): never {
  const isUniqueViolation = (error as { code?: string }).code === '23505';
  throw isUniqueViolation ? new Problem(409, 'conflict', 'there is a user with that username') : error;
}
