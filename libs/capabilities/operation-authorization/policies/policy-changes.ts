import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import type { Source } from '#policy/language';
import type { AuditEvent } from '#protocol/audit-record';
import { invalidRequest, Problem } from '#protocol/problem';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Changes } from '../feed/changes.js';
import { POLICY_CHANGES } from './parties.js';
import { inForce } from './policy-registry.js';
import { storedSource } from './policy-source.js';
import { PolicyStore } from './policy-store.js';
import { PolicyRow, PolicyVersionRow } from './storage.js';

/** All that a version of a policy says. */
export type Draft = Source & Pick<PolicyRow, 'resource' | 'template' | 'shadow' | 'description'>;

export function draftOf({ policy, resource, template, shadow, description }: PolicyVersionRow): Draft {
  return { ...storedSource(policy), resource, template, shadow, description };
}

/** @param seen the version that the change was meant for; none for a new policy */
export function requireVersion(id: string, row: PolicyRow | null, seen: number | undefined): void {
  if (row?.version === seen) return;
  const now = row ? `is now at version ${row.version}, not ${String(seen)}; read it again` : 'has been deleted';
  const state = seen === undefined ? 'exists already; update it, or use another id' : now;
  throw new Problem(409, 'conflict', `the policy "${id}" ${state}`);
}

/** Makes new versions of policies, and tells resource servers of them. */
@Injectable()
export class PolicyChanges {
  constructor(
    private readonly role: Role,
    private readonly store: PolicyStore,
    private readonly changes: Changes,
    private readonly audit: AuditLog,
  ) {}

  /** Refuses what {@link save} would, and stores nothing. */
  async check(draft: Draft, old?: PolicyRow): Promise<void> {
    requireSound(draft, old);
    await this.store.compileSource(POLICY_CHANGES, draft, draft.template);
  }

  /** @param restored the version that a rollback goes back to */
  async save(operator: Operator, id: string, draft: Draft, old?: PolicyRow, restored?: number): Promise<PolicyRow> {
    requireSound(draft, old);
    if (old && Object.entries(draftOf(old)).every(([name, value]) => draft[name as keyof Draft] === value)) return old;
    const { text, language, ...members } = draft;
    const guard = old && draft.shadow ? inForce(old) : undefined;
    const now = new Date();
    const row: PolicyRow = {
      ...{ role: this.role.name, id, version: 0, ...members },
      policy: await this.store.add(POLICY_CHANGES, id, text, draft.template, language),
      standIn: guard ? { version: guard.version, policy: guard.policy } : null,
      ...{ createdAt: old?.createdAt ?? now, updatedAt: now, updatedBy: operator.operatorId },
    };
    const type = restored ? 'policy.rolled_back' : old ? 'policy.updated' : 'policy.registered';
    const previous = old && { previousHash: old.policy.sourceHash, previousResource: old.resource, restored };
    await this.publish(id, old, async (transaction) => {
      row.version = 1 + ((await transaction.maximum(PolicyVersionRow, 'version', { role: row.role, id })) ?? 0);
      await transaction.upsert<object>(PolicyRow, row, ['role', 'id']);
      await transaction.insert<object>(PolicyVersionRow, row);
      // Records are shown by resource, so the one that the policy leaves needs a record of its own.
      const left = old?.resource && old.resource !== row.resource ? [eventOf('policy.detached', old, operator)] : [];
      return [...left, eventOf(type, row, operator, previous)];
    });
    return row;
  }

  delete(operator: Operator, row: PolicyRow): Promise<void> {
    return this.publish(row.id, row, async (transaction) => {
      await transaction.delete(PolicyRow, { role: row.role, id: row.id });
      return [eventOf('policy.deleted', row, operator)];
    });
  }

  private publish(
    id: string,
    old: PolicyRow | undefined,
    change: (transaction: EntityManager) => Promise<AuditEvent[]>,
  ): Promise<void> {
    return this.changes.publish(async (transaction) => {
      requireVersion(id, await transaction.findOneBy(PolicyRow, { role: this.role.name, id }), old?.version);
      await this.audit.append(transaction, ...(await change(transaction)));
    });
  }
}

function requireSound({ text, resource, template, shadow }: Draft, old?: PolicyRow): void {
  if (template && resource !== null) throw invalidRequest('a policy guards a resource or is a template, not both');
  if (shadow && resource === null) throw invalidRequest('shadow: needs a resource, on whose calls the policy is tried');
  const guard = old && shadow ? inForce(old) : undefined;
  if (guard && resource !== old?.resource)
    throw invalidRequest('shadow: a policy that is enforced can be tried only at the resource that it guards');
  if (guard?.policy.source === text) {
    const advice = 'to stop enforcing it, take its resource away first';
    throw invalidRequest(`shadow: this is the text of version ${guard.version}, which would stay in force; ${advice}`);
  }
}

function eventOf(type: string, row: PolicyRow, operator: Operator, more?: AuditEvent['details']): AuditEvent {
  const { id: policyId, policy, version, resource, template, shadow } = row;
  const what = { policyId, version, policyHash: policy.sourceHash, resource, template, shadow };
  return { type, outcome: 'success', details: { ...attribution(operator), ...what, ...more } };
}
