import { Injectable } from '@nestjs/common';
import { type FindOptionsWhere, In, LessThan, MoreThan, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { invalidRequest, Problem } from '#protocol/problem';
import type { StoredPolicy } from '../storage.js';
import { PolicyRow, PolicyVersionRow } from './storage.js';

type Reach = 'everywhere' | readonly string[];

export interface Versioned {
  readonly version: number;
  readonly policy: StoredPolicy;
}

export function inForce(row: PolicyRow): Versioned | undefined {
  if (row.resource === null) return undefined;
  return row.shadow ? (row.standIn ?? undefined) : row;
}

/** The policies that operators register. */
@Injectable()
export class PolicyRegistry {
  private readonly rows: Repository<PolicyRow>;
  private readonly history: Repository<PolicyVersionRow>;

  constructor(
    private readonly role: Role,
    database: Database,
  ) {
    this.rows = database.getRepository(PolicyRow);
    this.history = database.getRepository(PolicyVersionRow);
  }

  find(id: string): Promise<PolicyRow | null> {
    return this.rows.findOneBy({ role: this.role.name, id });
  }

  async get(id: string): Promise<PolicyRow> {
    const row = await this.find(id);
    if (!row) throw new Problem(404, 'not_found', `there is no policy "${id}"`);
    return row;
  }

  list(reach: Reach, take: number, after = ''): Promise<PolicyRow[]> {
    return this.rows.find({ where: { ...this.within(reach), id: MoreThan(after) }, order: { id: 'ASC' }, take });
  }

  async version(id: string, version: number): Promise<PolicyVersionRow> {
    const row = await this.history.findOneBy({ role: this.role.name, id, version });
    if (!row) throw new Problem(404, 'not_found', `the policy "${id}" has no version ${version}`);
    return row;
  }

  /** Newest first. */
  versions(id: string, reach: Reach, take: number, after?: number): Promise<PolicyVersionRow[]> {
    const where = { ...this.within(reach), id, ...(after !== undefined && { version: LessThan(after) }) };
    return this.history.find({ where, order: { version: 'DESC' }, take });
  }

  async at(resource: string): Promise<{ enforced: Versioned[]; shadows: Versioned[] }> {
    const rows = await this.rows.find({ where: { role: this.role.name, resource }, order: { id: 'ASC' } });
    return { enforced: rows.flatMap((row) => inForce(row) ?? []), shadows: rows.filter(({ shadow }) => shadow) };
  }

  async template(id: string): Promise<StoredPolicy> {
    const row = await this.rows.findOneBy({ role: this.role.name, id, template: true });
    if (!row) throw invalidRequest(`agent_operation_policy_id: there is no template "${id}"`);
    return row.policy;
  }

  private within(reach: Reach): FindOptionsWhere<Pick<PolicyRow, 'role' | 'resource'>> {
    return { role: this.role.name, ...(reach !== 'everywhere' && { resource: In(reach) }) };
  }
}
