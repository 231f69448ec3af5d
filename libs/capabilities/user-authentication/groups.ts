import { Inject, Injectable, Optional } from '@nestjs/common';
import { type EntityManager, In, MoreThan } from 'typeorm';
import { Role } from '#config/role';
import { MAX_GROUPS } from '#config/schema/capabilities/user-authentication';
import { Database } from '#infrastructure/database/database';
import type { AuditEvent } from '#protocol/audit-record';
import { Problem } from '#protocol/problem';
import { mergedPage, type Paging } from '../admin/listing.js';
import { attribution, type Operator } from '../admin/operator.js';
import { inConfiguration } from '../admin/registered.js';
import { AuditLog } from '../audit/audit-log.js';
import { presetAccounts } from './configured-users.js';
import { GroupMemberRow, GroupRow } from './storage.js';
import { noSuchUser, userEvent } from './user-event.js';
import { type Account, APP_USERS, type UserRegistry, USERS } from './user-registry.js';

/** Groups of the users of any registry. A group exists if an operator made it, or a preset user names it. */
@Injectable()
export class Groups {
  private readonly configured: readonly { name: string; subject: string }[];

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly audit: AuditLog,
    @Inject(USERS) private readonly registry: UserRegistry,
    @Optional() @Inject(APP_USERS) own?: UserRegistry | null,
  ) {
    const presets = own ? [] : presetAccounts(role);
    this.configured = presets.flatMap(({ subject, groups = [] }) => groups.map((name) => ({ name, subject })));
  }

  /** The accounts, with the groups that operators put them in beside those that the registry gave. */
  async addTo(accounts: readonly Account[], manager = this.database.manager): Promise<Account[]> {
    const where = { role: this.role.name, subject: In(accounts.map(({ subject }) => subject)) };
    const rows = await manager.findBy(GroupMemberRow, where);
    return accounts.map((account) => {
      const { subject, username, name, email, emailVerified, groups = [] } = account;
      const stored = rows.filter((row) => row.subject === subject).map((row) => row.name);
      return { subject, username, name, email, emailVerified, groups: [...new Set([...groups, ...stored])].sort() };
    });
  }

  async list(paging: Paging): Promise<object> {
    const where = { role: this.role.name, name: MoreThan(paging.after ?? '') };
    const stored = await this.database.manager.find(GroupRow, {
      where,
      order: { name: 'ASC' },
      take: paging.limit + 1,
    });
    const { rows, next } = mergedPage([...this.configured, ...stored], paging, ({ name }) => name);
    return { groups: rows.map(({ name }) => this.viewOf(name)), next };
  }

  async create(name: string, operator: Operator): Promise<object> {
    if (this.isConfigured(name)) throw inConfiguration('group');
    await this.database.transaction(async (transaction) => {
      if (!(await this.insert(transaction, name)))
        throw new Problem(409, 'conflict', 'there is a group with that name');
      await this.audit.append(transaction, eventOf('group.created', name, operator));
    });
    return this.viewOf(name);
  }

  async delete(name: string, operator: Operator): Promise<void> {
    if (this.isConfigured(name)) throw inConfiguration('group');
    await this.database.transaction(async (transaction) => {
      await this.lock(transaction, name);
      for (const table of [GroupMemberRow, GroupRow]) await transaction.delete(table, { role: this.role.name, name });
      await this.audit.append(transaction, eventOf('group.deleted', name, operator));
    });
  }

  async members(name: string, paging: Paging): Promise<object> {
    const { manager } = this.database;
    await this.require(manager, name);
    const where = { role: this.role.name, name, subject: MoreThan(paging.after ?? '') };
    const stored = await manager.find(GroupMemberRow, { where, order: { subject: 'ASC' }, take: paging.limit + 1 });
    const all = [...this.configured.filter((member) => member.name === name), ...stored];
    const { rows, next } = mergedPage(all, paging, ({ subject }) => subject);
    const members: object[] = [];
    for (const { subject } of rows) {
      const { username } = (await this.registry.find(subject)) ?? {};
      members.push({ subject, username, source: this.isConfigured(name, subject) ? 'configuration' : 'api' });
    }
    return { members, next };
  }

  async add(name: string, subject: string, operator: Operator): Promise<void> {
    const account = await this.registry.find(subject);
    if (!account) throw noSuchUser();
    await this.database.transaction(async (transaction) => {
      await this.lock(transaction, name);
      const [{ groups = [] } = account] = await this.addTo([account], transaction);
      if (groups.includes(name)) return;
      if (groups.length >= MAX_GROUPS)
        throw new Problem(409, 'conflict', `a user can be in ${MAX_GROUPS} groups at most`);
      // So that the group is still listed, with this member, when the configuration names it no more.
      await this.insert(transaction, name);
      await transaction.insert(GroupMemberRow, { role: this.role.name, name, subject });
      await this.audit.append(transaction, userEvent('group.joined', this.role, subject, operator, { group: name }));
    });
  }

  async remove(name: string, subject: string, operator: Operator): Promise<void> {
    if (this.isConfigured(name, subject)) throw inConfiguration('membership');
    await this.database.transaction(async (transaction) => {
      const { affected } = await transaction.delete(GroupMemberRow, { role: this.role.name, name, subject });
      if (!affected) throw new Problem(404, 'not_found', 'no operator has put that user in that group');
      await this.audit.append(transaction, userEvent('group.left', this.role, subject, operator, { group: name }));
    });
  }

  /** Says whether it is new. */
  private async insert(transaction: EntityManager, name: string): Promise<boolean> {
    const insert = transaction.createQueryBuilder().insert().into(GroupRow).values({ role: this.role.name, name });
    return ((await insert.orIgnore().returning('name').execute()).raw as unknown[]).length > 0;
  }

  /** Changes take turns, so that nobody joins a group that is being deleted, or one too many. */
  private async lock(transaction: EntityManager, name: string): Promise<void> {
    await transaction.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`groups ${this.role.name}`]);
    await this.require(transaction, name);
  }

  private async require(manager: EntityManager, name: string): Promise<void> {
    if (this.isConfigured(name) || (await manager.existsBy(GroupRow, { role: this.role.name, name }))) return;
    throw new Problem(404, 'not_found', 'there is no such group');
  }

  private isConfigured(name: string, subject?: string): boolean {
    return this.configured.some((member) => member.name === name && member.subject === (subject ?? member.subject));
  }

  private viewOf(name: string): object {
    return { name, id: `group:${this.role.issuer}|${name}`, source: this.isConfigured(name) ? 'configuration' : 'api' };
  }
}

function eventOf(type: string, group: string, operator: Operator): AuditEvent {
  return { type, outcome: 'success', details: { ...attribution(operator), group } };
}
