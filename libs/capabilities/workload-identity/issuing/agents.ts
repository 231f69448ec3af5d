import { Injectable } from '@nestjs/common';
import { type EntityManager, MoreThan } from 'typeorm';
import { Role } from '#config/role';
import { ON_THE_DEVICE, type PresetAgent } from '#config/schema/capabilities/workload-identity';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import type { AuditEvent } from '#protocol/audit-record';
import { secretsMatch } from '#protocol/hash';
import { invalidRequest, Problem } from '#protocol/problem';
import { mergedPage, type Paging } from '../../admin/listing.js';
import { attribution, type Operator } from '../../admin/operator.js';
import { inConfiguration, newId, overlapEnd, Secrets } from '../../admin/registered.js';
import { AuditLog } from '../../audit/audit-log.js';
import { AgentRow } from '../storage.js';
import { Workloads } from './workloads.js';

type Description = Omit<PresetAgent, 'agentSecret'>;

export interface Agent extends Description {
  readonly source: 'configuration' | 'api';
  readonly createdAt?: Date;
  readonly oldSecretUntil?: string;
}

/** The agents that may create workloads. One in the configuration hides a stored one with its id. */
@Injectable()
export class Agents {
  private readonly configured: readonly PresetAgent[];

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly masterKey: MasterKey,
    private readonly workloads: Workloads,
    private readonly audit: AuditLog,
  ) {
    this.configured = role.capabilities.workloadIdentity.agents;
  }

  async authenticate(id: string, secret: string): Promise<Agent | undefined> {
    const preset = this.presetOf(id);
    if (preset && secretsMatch(secret, preset.agentSecret ?? '')) return fromPreset(preset);
    // Read after a configured agent's wrong secret too, so that the time taken does not tell which ids exist.
    const row = newId.safeParse(id).success && (await this.database.manager.findOneBy(AgentRow, this.keyOf(id)));
    if (preset || !row) return undefined;
    return (row.secret ? this.secretsOf(id).accepts(row.secret, secret) : secret === '') ? fromRow(row) : undefined;
  }

  async list(paging: Paging): Promise<{ agents: Agent[]; next?: string }> {
    const stored = await this.database.manager.find(AgentRow, {
      where: { role: this.role.name, id: MoreThan(paging.after ?? '') },
      order: { id: 'ASC' },
      take: paging.limit + 1,
    });
    const all = [...this.configured.map(fromPreset), ...stored.map(fromRow)];
    const { rows, next } = mergedPage(all, paging, ({ agentId }) => agentId);
    return { agents: rows, next };
  }

  async create(agent: Description, operator: Operator): Promise<Agent & { agentSecret?: string }> {
    const { agentId: id, name, redirectUris } = agent;
    if (this.presetOf(id)) throw inConfiguration('agent');
    const { secret, kept = null } = agent.public ? {} : this.secretsOf(id).make();
    const row = checked({ ...this.keyOf(id), name, redirectUris, secret: kept, createdAt: new Date() });
    await this.database.transaction(async (transaction) => {
      const insert = transaction.createQueryBuilder().insert().into(AgentRow).values(row);
      const added = (await insert.orIgnore().returning('id').execute()).raw as unknown[];
      if (added.length === 0) throw new Problem(409, 'conflict', 'there is an agent with that id');
      const details = { name, redirectUris, public: agent.public };
      await this.audit.append(transaction, eventOf('agent.created', id, operator, details));
    });
    return { ...fromRow(row), agentSecret: secret };
  }

  update(id: string, given: Partial<Pick<Agent, 'name' | 'redirectUris'>>, operator: Operator): Promise<Agent> {
    return this.change(id, async (transaction, row) => {
      const { name = row.name, redirectUris = row.redirectUris } = given;
      const changed = checked(Object.assign(row, { name, redirectUris }));
      await transaction.update(AgentRow, this.keyOf(id), { name, redirectUris });
      await this.audit.append(transaction, eventOf('agent.updated', id, operator, { name, redirectUris }));
      return fromRow(changed);
    });
  }

  rotateSecret(id: string, overlapSeconds: number, operator: Operator): Promise<Agent & { agentSecret: string }> {
    return this.change(id, async (transaction, row) => {
      if (!row.secret) throw new Problem(409, 'conflict', 'a public agent has no secret');
      const { secret, kept } = this.secretsOf(id).make(row.secret, overlapSeconds);
      await transaction.update(AgentRow, this.keyOf(id), { secret: kept });
      await this.audit.append(transaction, eventOf('agent.secret_rotated', id, operator, { overlapSeconds }));
      return { ...fromRow(row), oldSecretUntil: overlapEnd(kept), agentSecret: secret };
    });
  }

  /** Says whether the authorization server has confirmed that its workloads are revoked. */
  async delete(id: string, operator: Operator): Promise<boolean> {
    const ended = await this.change(id, async (transaction) => {
      await transaction.delete(AgentRow, this.keyOf(id));
      await this.audit.append(transaction, eventOf('agent.deleted', id, operator));
      return this.workloads.endAllOf(transaction, id, { by: 'agent deletion', ...attribution(operator) });
    });
    return this.workloads.confirm(ended);
  }

  private change<T>(id: string, make: (transaction: EntityManager, row: AgentRow) => Promise<T>): Promise<T> {
    if (this.presetOf(id)) return Promise.reject(inConfiguration('agent'));
    return this.database.transaction(async (transaction) => {
      const row = await transaction.findOne(AgentRow, { where: this.keyOf(id), lock: { mode: 'pessimistic_write' } });
      if (!row) throw new Problem(404, 'not_found', 'there is no such agent');
      return make(transaction, row);
    });
  }

  private presetOf(id: string): PresetAgent | undefined {
    return this.configured.find(({ agentId }) => agentId === id);
  }

  private keyOf(id: string): { role: string; id: string } {
    return { role: this.role.name, id };
  }

  private secretsOf(id: string): Secrets {
    return new Secrets(this.masterKey, `agent ${this.role.name} ${id}`);
  }
}

function checked(row: AgentRow): AgentRow {
  if (row.secret || row.redirectUris.every((uri) => ON_THE_DEVICE.test(uri))) return row;
  throw invalidRequest(
    'redirectUris: of a public agent must be loopback, or have a private scheme such as com.example.app:',
  );
}

function fromPreset({ agentId, name, public: isPublic, redirectUris }: PresetAgent): Agent {
  return { agentId, name, public: isPublic, redirectUris, source: 'configuration' };
}

function fromRow({ id, name, redirectUris, secret, createdAt }: AgentRow): Agent {
  return {
    agentId: id,
    name,
    public: !secret,
    redirectUris,
    source: 'api',
    createdAt,
    oldSecretUntil: overlapEnd(secret),
  };
}

function eventOf(type: string, agent: string, operator: Operator, details?: AuditEvent['details']): AuditEvent {
  return { type, outcome: 'success', agent, details: { ...attribution(operator), ...details } };
}
