import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import type { Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { PolicyEvaluator } from '#policy/evaluator';
import type { Decision } from '#policy/instance';
import { PolicyError, type PolicyFault } from '#policy/policy-error';
import type { AuditEvent } from '#protocol/audit-record';
import { invalidRequest, Problem } from '#protocol/problem';
import type { Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Changes } from '../feed/changes.js';
import { Resources } from '../resources.js';
import { PolicyRow, type StoredPolicy } from '../storage.js';
import { PolicyStore } from './policy-store.js';

export interface Source {
  readonly rego: string;
  readonly template: boolean;
}

export interface NewPolicy extends Source {
  readonly policyId: string;
  readonly resource?: string;
  readonly description?: string;
}

/** The policies that operators register. */
@Injectable()
export class PolicyRegistry implements OnApplicationShutdown {
  private readonly rows: Repository<PolicyRow>;
  private readonly evaluator = new PolicyEvaluator();

  constructor(
    private readonly role: Role,
    private readonly store: PolicyStore,
    private readonly resources: Resources,
    private readonly changes: Changes,
    private readonly audit: AuditLog,
    database: Database,
  ) {
    this.rows = database.getRepository(PolicyRow);
  }

  onApplicationShutdown(): Promise<void> {
    return this.evaluator.close();
  }

  async register(
    operator: Operator,
    { policyId: id, rego, template, resource, description }: NewPolicy,
  ): Promise<PolicyRow> {
    if (template && resource !== undefined)
      throw invalidRequest('a policy guards a resource or is a template, not both');
    const row: PolicyRow = {
      role: this.role.name,
      id,
      resource: resource === undefined ? null : this.resources.get(resource).issuer,
      policy: await this.store.add(id, rego, template),
      template,
      description: description ?? null,
      createdAt: new Date(),
    };
    await this.changes.publish(async (transaction) => {
      if (await transaction.existsBy(PolicyRow, { role: row.role, id })) {
        throw new Problem(409, 'conflict', `the policy "${id}" exists already; delete it first, or use another id`);
      }
      await transaction.insert<object>(PolicyRow, row);
      await this.audit.append(transaction, eventOf('policy.registered', row, operator));
    });
    return row;
  }

  async get(id: string): Promise<PolicyRow> {
    const row = await this.rows.findOneBy({ role: this.role.name, id });
    if (!row) throw new Problem(404, 'not_found', `there is no policy "${id}"`);
    return row;
  }

  async delete(operator: Operator, id: string): Promise<void> {
    const row = await this.get(id);
    await this.changes.publish(async (transaction) => {
      const { affected } = await transaction.delete(PolicyRow, { role: row.role, id });
      if (affected) await this.audit.append(transaction, eventOf('policy.deleted', row, operator));
    });
  }

  async guarding(resource: string): Promise<StoredPolicy[]> {
    const rows = await this.rows.find({ where: { role: this.role.name, resource }, order: { id: 'ASC' } });
    return rows.map(({ policy }) => policy);
  }

  async template(id: string): Promise<StoredPolicy> {
    const row = await this.rows.findOneBy({ role: this.role.name, id, template: true });
    if (!row) throw invalidRequest(`agent_operation_policy_id: there is no template "${id}"`);
    return row.policy;
  }

  async faultsOf({ rego, template }: Source): Promise<readonly PolicyFault[]> {
    try {
      await this.store.compile(rego, template);
      return [];
    } catch (error) {
      if (error instanceof PolicyError) return error.faults;
      throw error;
    }
  }

  async evaluate(which: string | Source, input: unknown): Promise<Decision> {
    if (typeof which !== 'string')
      return this.evaluator.evaluate(await this.store.compile(which.rego, which.template), input);
    const { policy } = await this.get(which);
    return this.evaluator.evaluate({ ...policy, wasm: await this.store.module(policy.moduleHash) }, input);
  }
}

function eventOf(type: string, { id, policy, resource, template }: PolicyRow, { operatorId }: Operator): AuditEvent {
  const details = { operator: operatorId, policyId: id, policyHash: policy.sourceHash, resource, template };
  return { type, outcome: 'success', details };
}
