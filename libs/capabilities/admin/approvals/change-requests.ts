import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { toProblem } from '#infrastructure/http/problem.filter';
import type { AuditEvent } from '#protocol/audit-record';
import { canonicalJson, hash } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import { AuditLog } from '../../audit/audit-log.js';
import { Accepted } from '../action.js';
import { carryOut, Management, type Permitted } from '../management.js';
import { attribution, forbidden, may, type Operator } from '../operator.js';
import { Operators } from '../operators/operators.js';
import { ChangeRequestRow } from '../storage.js';

const LIFETIME_MS = 30 * 60_000;
const MAX_PENDING_PER_AUTHOR = 200;

export interface ChangeRequest extends Pick<ChangeRequestRow, 'id' | 'action' | 'input' | 'resources' | 'createdAt'> {
  readonly status: ChangeRequestRow['state'] | 'expired';
  readonly author: string;
  readonly decidedBy?: string;
  readonly reason?: string;
  readonly expiresAt: Date;
}

export function viewOf(row: ChangeRequestRow): ChangeRequest {
  const { id, action, input, resources, state, createdAt, answerBy: expiresAt } = row;
  const status = state === 'pending' && expiresAt <= new Date() ? 'expired' : state;
  const decision = { decidedBy: row.decidedBy ?? undefined, reason: row.reason ?? undefined };
  return { id, action, input, resources, status, author: row.author.operatorId, ...decision, createdAt, expiresAt };
}

/** Changes that wait for a second operator. Nothing of one takes effect before it is approved. */
@Injectable()
export class ChangeRequests {
  private wasDisabled: (operatorId: string, since: Date) => Promise<boolean> = () => Promise.resolve(false);

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly management: Management,
    private readonly operators: Operators,
    private readonly audit: AuditLog,
  ) {}

  useDisablings(wasDisabled: ChangeRequests['wasDisabled']): void {
    this.wasDisabled = wasDisabled;
  }

  async open({ action, input, resources, operator }: Permitted, isRequired: boolean): Promise<ChangeRequest> {
    const { operatorId, isPerson, groups } = operator;
    const waiting = await this.list(true, Infinity);
    if (waiting.filter(({ author }) => author.operatorId === operatorId).length >= MAX_PENDING_PER_AUTHOR) {
      throw new Problem(429, 'rate_limited', `${MAX_PENDING_PER_AUTHOR} changes of yours are waiting already`);
    }
    const row = Object.assign(new ChangeRequestRow(), {
      ...{ role: this.role.name, id: randomUUID(), action: action.name, resources, isRequired, state: 'pending' },
      input: JSON.parse(JSON.stringify((await action.prepare?.(input)) ?? input)) as object,
      author: { operatorId, isPerson, groups },
      createdAt: new Date(),
      answerBy: new Date(Date.now() + LIFETIME_MS),
    });
    await this.database.transaction(async (transaction) => {
      await transaction.insert<object>(ChangeRequestRow, row);
      await this.audit.append(transaction, eventOf('change.requested', row, operator));
    });
    return viewOf(row);
  }

  /** Newest first. */
  list(pendingOnly: boolean, limit: number): Promise<ChangeRequestRow[]> {
    const pending = pendingOnly ? { state: 'pending' as const, answerBy: MoreThan(new Date()) } : {};
    return this.database.manager.find(ChangeRequestRow, {
      where: { role: this.role.name, ...pending },
      order: { createdAt: 'DESC' },
      take: Number.isFinite(limit) ? limit : undefined,
    });
  }

  async get(id: string): Promise<ChangeRequestRow> {
    const row = await this.database.manager.findOneBy(ChangeRequestRow, { role: this.role.name, id });
    if (!row) throw new Problem(404, 'not_found', 'there is no such request');
    return row;
  }

  /** The change is made in its author's name, and only if they could still make it. */
  async approve(id: string, approver: Operator): Promise<object> {
    const row = await this.get(id);
    if (row.author.operatorId === approver.operatorId)
      throw new Problem(403, 'forbidden', 'a change needs someone other than its author to approve it');
    if (!approver.isPerson) throw new Problem(403, 'forbidden', 'only a person can approve a change');
    this.requireSay(row, approver);
    await this.decide(row, 'approved', approver);
    try {
      if (await this.wasDisabled(row.author.operatorId, row.createdAt))
        throw new Problem(409, 'conflict', 'its author has been disabled');
      const author = { ...(await this.operators.withRoles(row.author)), approvedBy: approver.operatorId };
      const permitted = await this.management.permit(row.action, row.input, author);
      if (!permitted.resources.every((resource) => row.resources.includes(resource))) {
        throw new Problem(409, 'conflict', 'the change would now touch another resource');
      }
      const result = await carryOut(permitted);
      return { ...viewOf(await this.get(id)), result: result instanceof Accepted ? result.body : result };
    } catch (error) {
      const { status, message: reason } = toProblem(error);
      await this.database.transaction(async (transaction) => {
        await transaction.update(ChangeRequestRow, { role: row.role, id }, { state: 'failed', reason });
        await this.audit.append(transaction, eventOf('change.failed', row, approver, reason));
      });
      throw status >= 500 ? error : new Problem(409, 'conflict', `the change can no longer be made: ${reason}`);
    }
  }

  /** Its author may withdraw it. */
  async deny(id: string, operator: Operator, reason?: string): Promise<ChangeRequest> {
    const row = await this.get(id);
    if (row.author.operatorId !== operator.operatorId) this.requireSay(row, operator);
    await this.decide(row, 'denied', operator, reason);
    return viewOf(await this.get(id));
  }

  /** A change that only its author made wait can be decided by anyone who could have made it. */
  private requireSay({ action, isRequired, resources }: ChangeRequestRow, operator: Operator): void {
    const needs = this.management.list().find(({ name }) => name === action)?.needs ?? 'administer';
    for (const permission of isRequired ? (['approve', needs] as const) : [needs]) {
      for (const resource of resources.length > 0 ? resources : [null]) {
        if (!may(operator, permission, resource)) throw forbidden(permission, resource);
      }
    }
  }

  private decide(row: ChangeRequestRow, state: 'approved' | 'denied', by: Operator, reason?: string): Promise<void> {
    const key = { role: row.role, id: row.id };
    return this.database.transaction(async (transaction) => {
      const open = { ...key, state: 'pending' as const, answerBy: MoreThan(new Date()) };
      const { affected } = await transaction.update(ChangeRequestRow, open, {
        state,
        decidedBy: by.operatorId,
        reason,
      });
      if (!affected) {
        const { status } = viewOf(await transaction.findOneByOrFail(ChangeRequestRow, key));
        throw new Problem(409, 'conflict', `the request is no longer pending: it is ${status}`);
      }
      await this.audit.append(transaction, eventOf(`change.${state}`, row, by, reason));
    });
  }
}

function eventOf(type: string, row: ChangeRequestRow, by: Operator, reason?: string): AuditEvent {
  const { id: request, action, input, author, resources } = row;
  const what = { request, action, inputHash: hash(canonicalJson(input)), resource: resources[0] ?? undefined };
  const outcome = /denied|failed/.test(type) ? 'failure' : 'success';
  return { type, outcome, details: { ...attribution(by), ...what, author: author.operatorId, reason } };
}
