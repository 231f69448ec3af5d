import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Equal, In, IsNull, LessThan, MoreThan, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MaybeUnexpired } from '#infrastructure/database/unexpired';
import type { AuditEvent } from '#protocol/audit-record';
import type { FeedChanges } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { TwoPersonRule } from '../../admin/approvals/two-person-rule.js';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Changes } from '../feed/changes.js';
import { EmergencyRow } from './storage.js';

type Terms = Pick<EmergencyRow, 'resource' | 'policies' | 'liftsTwoPersonRule' | 'reason'>;

/** Emergency access: for a while, some of the operators' own rules at one resource do not apply. */
@Injectable()
export class Emergencies {
  private readonly rows: Repository<EmergencyRow>;

  constructor(
    private readonly role: Role,
    private readonly changes: Changes,
    private readonly audit: AuditLog,
    database: Database,
    rule: TwoPersonRule,
  ) {
    this.rows = database.getRepository(EmergencyRow);
    rule.useExemptions(async ({ operatorId }, resource) =>
      (await this.activeAt(resource)).filter(({ holder }) => holder === operatorId),
    );
  }

  async start(operator: Operator, terms: Terms, seconds: number): Promise<EmergencyRow> {
    const { operatorId: holder, approvedBy } = operator;
    if (!approvedBy) throw new Error('emergency access was about to start with no approver');
    const startedAt = new Date();
    const endsAt = dateOf(epochSeconds(startedAt) + seconds);
    const row = {
      ...terms,
      role: this.role.name,
      id: randomUUID(),
      holder,
      approvedBy,
      startedAt,
      endsAt,
      endedBy: null,
    };
    await this.changes.publish(async (transaction) => {
      await transaction.insert(EmergencyRow, row);
      await this.audit.append(transaction, eventOf('emergency.started', row, operator));
    });
    return row;
  }

  /** Does nothing to what is over already. */
  async end(operator: Operator, id: string): Promise<EmergencyRow> {
    const row = await this.get(id);
    await this.changes.publish(async (transaction) => {
      const ending = { endsAt: new Date(Math.min(Date.now(), row.endsAt.getTime())), endedBy: operator.operatorId };
      const active = { role: row.role, id, endsAt: MaybeUnexpired(0), endedBy: IsNull() };
      const { affected } = await transaction.update(EmergencyRow, active, ending);
      if (affected)
        await this.audit.append(transaction, eventOf('emergency.ended', Object.assign(row, ending), operator));
    });
    return this.get(id);
  }

  async get(id: string): Promise<EmergencyRow> {
    const row = await this.rows.findOneBy({ role: this.role.name, id });
    if (!row) throw new Problem(404, 'not_found', 'there is no such emergency access');
    return row;
  }

  /** Newest first. */
  async list(
    reach: 'everywhere' | string[],
    activeOnly: boolean,
    take: number,
    after?: string,
  ): Promise<EmergencyRow[]> {
    const which = {
      role: this.role.name,
      ...(reach !== 'everywhere' && { resource: In(reach) }),
      ...(activeOnly && { endsAt: MoreThan(new Date()), endedBy: IsNull() }),
    };
    const last = after === undefined ? undefined : await this.get(after);
    const where = last && [
      { ...which, startedAt: LessThan(last.startedAt) },
      { ...which, startedAt: Equal(last.startedAt), id: LessThan(last.id) },
    ];
    return this.rows.find({ where: where ?? which, order: { startedAt: 'DESC', id: 'DESC' }, take });
  }

  async forFeed(resource: string): Promise<FeedChanges['emergencies']> {
    return (await this.activeAt(resource))
      .filter(({ policies }) => policies.length > 0)
      .map(({ id, policies, endsAt }) => ({ id, policies, expires_at: epochSeconds(endsAt) }));
  }

  /** `endedBy` is looked at too, since the replica that ended one may have a clock that is ahead. */
  private activeAt(resource: string): Promise<EmergencyRow[]> {
    const where = { role: this.role.name, resource, endsAt: MoreThan(new Date()), endedBy: IsNull() };
    return this.rows.find({ where, order: { startedAt: 'ASC' } });
  }
}

function eventOf(type: string, row: EmergencyRow, operator: Operator): AuditEvent {
  const { id: emergency, resource, policies, liftsTwoPersonRule, reason, holder } = row;
  const terms = { resource, policies, liftsTwoPersonRule, reason, holder, endsAt: row.endsAt.toISOString() };
  return { type, outcome: 'success', details: { ...attribution(operator), emergency, ...terms } };
}
