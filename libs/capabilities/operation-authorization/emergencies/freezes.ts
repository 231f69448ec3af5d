import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { In, IsNull, MoreThan, Or, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { plainSelect } from '#infrastructure/database/plain-queries';
import type { AuditEvent } from '#protocol/audit-record';
import type { AgentName, FeedChanges } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { trustDomainOf } from '#protocol/wit';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Changes } from '../feed/changes.js';
import type { Proposer } from '../storage.js';
import { FreezeRow } from './storage.js';

export type FreezeTerms = Pick<FreezeRow, 'resource' | 'agent' | 'trustDomain' | 'reason'>;

export function agentNameOf({ agentId, workload }: Proposer): AgentName {
  return { id: agentId, trust_domain: workload && trustDomainOf(workload.id) };
}

/** A freeze stops calls until it is lifted. Unlike a revocation, it leaves every grant as it is. */
@Injectable()
export class Freezes {
  private readonly rows: Repository<FreezeRow>;
  private readonly inForceAt: (role: string, resource: string) => Promise<FreezeRow[]>;

  constructor(
    private readonly role: Role,
    private readonly changes: Changes,
    private readonly audit: AuditLog,
    database: Database,
  ) {
    this.rows = database.getRepository(FreezeRow);
    this.inForceAt = plainSelect(database, FreezeRow, 'role = $1 AND (resource IS NULL OR resource = $2)');
  }

  /** What is frozen already keeps its one freeze, so that lifting that is enough. */
  async create(operator: Operator, terms: FreezeTerms): Promise<FreezeRow> {
    const role = this.role.name;
    let row: FreezeRow = { ...terms, role, id: randomUUID(), createdBy: operator.operatorId, createdAt: new Date() };
    await this.changes.publish(async (transaction) => {
      const same = await transaction.findOneBy(FreezeRow, {
        role,
        resource: terms.resource ?? IsNull(),
        agent: terms.agent ?? IsNull(),
        trustDomain: terms.trustDomain ?? IsNull(),
      });
      if (same) {
        row = same;
        return;
      }
      await transaction.insert(FreezeRow, row);
      await this.audit.append(transaction, eventOf('freeze.created', row, operator));
    });
    return row;
  }

  async lift(operator: Operator, id: string): Promise<void> {
    const row = await this.get(id);
    await this.changes.publish(async (transaction) => {
      const { affected } = await transaction.delete(FreezeRow, { role: row.role, id });
      if (affected) await this.audit.append(transaction, eventOf('freeze.lifted', row, operator));
    });
  }

  async get(id: string): Promise<FreezeRow> {
    const row = await this.rows.findOneBy({ role: this.role.name, id });
    if (!row) throw new Problem(404, 'not_found', 'there is no such freeze');
    return row;
  }

  /** Those that stop calls at any of these resources. */
  list(reach: 'everywhere' | string[], take: number, after?: string): Promise<FreezeRow[]> {
    const where = {
      role: this.role.name,
      ...(reach !== 'everywhere' && { resource: Or(IsNull(), In(reach)) }),
      ...(after !== undefined && { id: MoreThan(after) }),
    };
    return this.rows.find({ where, order: { id: 'ASC' }, take });
  }

  async forFeed(resource: string): Promise<FeedChanges['freezes']> {
    const rows = await this.inForceAt(this.role.name, resource);
    return rows.map(({ id, agent, trustDomain }) => ({
      id,
      agent: agent === null ? undefined : { id: agent, trust_domain: trustDomain ?? undefined },
    }));
  }

  /** Nobody is asked to approve what could not be used. */
  async requireNone(proposer: Proposer, resource: string): Promise<void> {
    const { id, trust_domain } = agentNameOf(proposer);
    for (const { agent } of await this.forFeed(resource)) {
      if (!agent) throw new Problem(400, 'resource_frozen', 'an operator has stopped all calls to this resource');
      if (agent.id === id && agent.trust_domain === trust_domain)
        throw new Problem(400, 'agent_frozen', 'an operator has stopped this agent');
    }
  }
}

function eventOf(type: string, { id, resource, agent, trustDomain, reason }: FreezeRow, by: Operator): AuditEvent {
  const details = { freeze: id, resource: resource ?? undefined, trustDomain: trustDomain ?? undefined, reason };
  return { type, outcome: 'success', agent: agent ?? undefined, details: { ...attribution(by), ...details } };
}
