import { Injectable } from '@nestjs/common';
import { LessThan, LessThanOrEqual, Not, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import { dateOf } from '#protocol/time';
import { type FactorKind, FactorRow } from './storage.js';

export interface FactorsView {
  readonly factors: { id: string; kind: FactorKind; name?: string; createdAt: Date; usedAt?: Date }[];
  /** How many are left. */
  readonly recoveryCodes: number;
}

/** The person's mistake, in words for the page that they are on. */
export class FactorRefusal extends Error {
  /** `reason` is for the audit trail, as is `owner`: whose factor it is, where only the factor has said so. */
  constructor(
    readonly reason: string,
    message: string,
    readonly owner?: string,
  ) {
    super(message);
  }
}

export function sealContextOf({ role, subject, id }: Pick<FactorRow, 'role' | 'subject' | 'id'>): string {
  return JSON.stringify(['factor', role, subject, id]);
}

/** Reads people's second factors and uses them up. Every "once" is one statement, so it holds across replicas. */
@Injectable()
export class Factors {
  /** Whether people may add any. Those that exist are asked for either way. */
  readonly areOffered: boolean;
  private readonly rows: Repository<FactorRow>;

  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
    database: Database,
  ) {
    this.areOffered = role.capabilities.userAuthentication.secondFactors.enabled;
    this.rows = database.getRepository(FactorRow);
  }

  has(subject: string): Promise<boolean> {
    return this.rows.existsBy({ role: this.role.name, subject });
  }

  /** Whether the user has had a factor ever since this time, in epoch seconds. */
  hasSince(subject: string, time: number): Promise<boolean> {
    return this.rows.existsBy({ role: this.role.name, subject, enrolledAt: LessThan(dateOf(time + 1)) });
  }

  of(subject: string, kind: FactorKind): Promise<FactorRow[]> {
    return this.rows.findBy({ role: this.role.name, subject, kind });
  }

  find(id: string, kind: FactorKind): Promise<FactorRow | null> {
    return this.rows.findOneBy({ role: this.role.name, id, kind });
  }

  secretOf(row: FactorRow): unknown {
    return row.sealed && this.masterKey.open(row.sealed, sealContextOf(row));
  }

  async viewOf(subject: string): Promise<FactorsView> {
    const own = { role: this.role.name, subject };
    const where = { ...own, kind: Not<FactorKind>('recovery-code') };
    const rows = await this.rows.find({ where, order: { createdAt: 'ASC' } });
    return {
      factors: rows.map(({ id, kind, name, createdAt, usedAt }) => {
        return { id, kind, name: name ?? undefined, createdAt, usedAt: usedAt ?? undefined };
      }),
      recoveryCodes: await this.rows.countBy({ ...own, kind: 'recovery-code' }),
    };
  }

  /** Says whether the counter has risen. One that is always zero, as a synced passkey's is, need not. */
  async advance({ role, id }: FactorRow, counter: number): Promise<boolean> {
    const before = LessThanOrEqual(String(Math.max(0, counter - 1)));
    const change = { counter: String(counter), usedAt: new Date() };
    return Boolean((await this.rows.update({ role, id, counter: before }, change)).affected);
  }

  async spendRecoveryCode(subject: string, id: string): Promise<boolean> {
    return Boolean((await this.rows.delete({ role: this.role.name, subject, id, kind: 'recovery-code' })).affected);
  }
}
