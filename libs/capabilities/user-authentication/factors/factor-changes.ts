import { Inject, Injectable, type OnModuleInit, Optional } from '@nestjs/common';
import { type EntityManager, In, Not } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo } from '#protocol/id-token';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { namesOf } from '../configured-users.js';
import { hasSecondFactor, type Login } from '../login.js';
import { APP_USERS, type UserRegistry } from '../user-registry.js';
import { FactorRefusal, sealContextOf } from './factors.js';
import { newRecoveryCodes, recoveryCodeId } from './recovery-codes.js';
import { FactorRow } from './storage.js';

const MAX_OF_KIND = { totp: 1, passkey: 20 };

export interface NewFactor {
  readonly id: string;
  readonly kind: keyof typeof MAX_OF_KIND;
  readonly name?: string;
  readonly secret: unknown;
  readonly counter: number;
  /** What setting it up has shown, in the words of RFC 8176. */
  readonly amr: readonly string[];
}

/** Adds and removes factors. A person has recovery codes only while they have another factor. */
@Injectable()
export class FactorChanges implements OnModuleInit {
  /** Unknown where the app brings the users. */
  private readonly presets?: string[];

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly masterKey: MasterKey,
    private readonly audit: AuditLog,
    @Optional() @Inject(APP_USERS) own?: UserRegistry | null,
  ) {
    const { presetUsers } = role.capabilities.userAuthentication.userRegistry;
    this.presets = own ? undefined : presetUsers.map((user) => namesOf(user).subject);
  }

  /** The configuration may give a removed user's subject to someone else, who must not get their factors. */
  async onModuleInit(): Promise<void> {
    if (!this.presets) return;
    const gone = { role: this.role.name, preset: true, subject: Not(In(this.presets)) };
    const subjects = new Set((await this.database.manager.findBy(FactorRow, gone)).map((row) => row.subject));
    for (const subject of subjects) await this.reset(subject);
  }

  /** Gives the recovery codes, if this is the person's first factor. */
  add(login: Login, { id, kind, name, secret, counter }: NewFactor): Promise<string[] | undefined> {
    const { subject } = login;
    return this.change(subject, async (transaction, rows) => {
      if (rows.length > 0 && !hasSecondFactor(login))
        throw new FactorRefusal('not_first', 'A second factor has just been set up elsewhere. Sign in with that one.');
      if (rows.filter((row) => row.kind === kind).length >= MAX_OF_KIND[kind])
        throw new FactorRefusal('too_many', 'You cannot have more of this kind. Remove one first.');
      const common = this.commonTo(subject, rows);
      if (await transaction.existsBy(FactorRow, { role: common.role, id }))
        throw new FactorRefusal('taken', 'That passkey is already set up.');
      const sealed = this.masterKey.seal(secret, sealContextOf({ ...common, id }));
      await transaction.insert(FactorRow, { ...common, id, kind, name, sealed, counter: String(counter) });
      await this.record(transaction, 'factor.added', subject, { factor: kind, factorId: id });
      return rows.length === 0 ? this.insertCodes(transaction, common) : undefined;
    });
  }

  /** Says whether any factor is left. */
  remove(subject: string, id: string): Promise<boolean> {
    return this.change(subject, async (transaction, rows) => {
      const factors = rows.filter(({ kind }) => kind !== 'recovery-code');
      const row = factors.find((each) => each.id === id);
      if (!row) throw new FactorRefusal('unknown', 'That factor has already been removed.');
      await transaction.delete(FactorRow, { role: row.role, subject, ...(factors.length > 1 && { id }) });
      await this.record(transaction, 'factor.removed', subject, { factor: row.kind, factorId: id });
      return factors.length > 1;
    });
  }

  renewRecoveryCodes(subject: string): Promise<string[]> {
    return this.change(subject, async (transaction, rows) => {
      if (rows.length === 0) throw new FactorRefusal('no_factor', 'Set up a second factor first.');
      await transaction.delete(FactorRow, { role: this.role.name, subject, kind: 'recovery-code' });
      await this.record(transaction, 'factor.codes_renewed', subject);
      return this.insertCodes(transaction, this.commonTo(subject, rows));
    });
  }

  /** Removes them all. Says whether there were any. */
  reset(subject: string, operator?: Operator): Promise<boolean> {
    return this.change(subject, async (transaction, rows) => {
      if (rows.length === 0) return false;
      await transaction.delete(FactorRow, { role: this.role.name, subject });
      const details = operator ? attribution(operator) : { reason: 'preset_removed' };
      await this.record(transaction, 'factor.reset', subject, details);
      return true;
    });
  }

  /** One person's changes take turns. */
  private change<T>(subject: string, make: (transaction: EntityManager, rows: FactorRow[]) => Promise<T>): Promise<T> {
    const role = this.role.name;
    return this.database.transaction(async (transaction) => {
      await transaction.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`factors ${role} ${subject}`]);
      return make(transaction, await transaction.findBy(FactorRow, { role, subject }));
    });
  }

  private commonTo(subject: string, [other]: readonly FactorRow[]): Common {
    const createdAt = new Date();
    const preset = this.presets?.includes(subject) ?? false;
    return { role: this.role.name, subject, preset, createdAt, enrolledAt: other?.enrolledAt ?? createdAt };
  }

  private async insertCodes(transaction: EntityManager, common: Common): Promise<string[]> {
    const codes = newRecoveryCodes();
    const ids = codes.map((code) => recoveryCodeId(this.masterKey, common, code));
    await transaction.insert(
      FactorRow,
      ids.map((id) => ({ ...common, id, kind: 'recovery-code' as const, counter: '0' })),
    );
    return codes;
  }

  private record(transaction: EntityManager, type: string, id: string, details?: AuditEvent['details']): Promise<void> {
    const user = issuedTo({ issuer: this.role.issuer, id });
    return this.audit.append(transaction, { type, outcome: 'success', user, details });
  }
}

type Common = Pick<FactorRow, 'role' | 'subject' | 'preset' | 'createdAt' | 'enrolledAt'>;
