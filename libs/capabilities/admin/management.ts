import { Injectable } from '@nestjs/common';
import { invalidRequest, parse, Problem } from '#protocol/problem';
import { AuditLog } from '../audit/audit-log.js';
import type { Action } from './action.js';
import { attribution, forbidden, may, type Operator, reachOf } from './operator.js';

/** An action that an operator may do, with what it is to be done to. */
export interface Permitted {
  readonly action: Action<unknown>;
  readonly input: unknown;
  readonly resources: readonly (string | null)[];
  readonly operator: Operator;
}

/** Stands between permission and effect. It gives the answer, which may be that the change waits. */
export type Gate = (permitted: Permitted, isRequest: boolean) => Promise<object | undefined>;

export async function carryOut({ action, input, operator }: Permitted): Promise<object | undefined> {
  return (await action.run(input, operator)) as object | undefined;
}

/** A role's management actions, and the one way to do any of them. Capabilities add theirs while they are constructed. */
@Injectable()
export class Management {
  private readonly actions = new Map<string, Action<unknown>>();
  private gate?: Gate;

  constructor(private readonly audit: AuditLog) {}

  add<Input>(action: Action<Input>): void {
    if (this.actions.has(action.name)) throw new Error(`there are two actions called ${action.name}`);
    this.actions.set(action.name, action);
  }

  list(): Action<unknown>[] {
    return [...this.actions.values()];
  }

  useGate(gate: Gate): void {
    this.gate = gate;
  }

  /** @param isRequest asks for a person's approval even where none is needed */
  async perform(name: string, given: unknown, operator: Operator, isRequest = false): Promise<object | undefined> {
    const permitted = await this.permit(name, given, operator);
    if (isRequest && !(this.gate && permitted.action.approval)) {
      throw invalidRequest(`${name} cannot wait for approval, so nothing was done`);
    }
    return this.gate ? this.gate(permitted, isRequest) : carryOut(permitted);
  }

  async permit(name: string, given: unknown, operator: Operator): Promise<Permitted> {
    const action = this.actions.get(name);
    if (!action) throw new Problem(404, 'not_found', `this role has no action ${name}`);
    const refuse = async (resource: string | null): Promise<never> => {
      const details = { ...attribution(operator), action: name, resource: resource ?? undefined };
      await this.audit.record({ type: 'management.refused', outcome: 'failure', details });
      throw forbidden(action.needs, resource);
    };
    // Ahead of the input, so that someone who may do this nowhere learns nothing from it.
    const reach = reachOf(operator, action.needs);
    const isWide = action.resources !== undefined || action.needs === 'any';
    if (reach !== 'everywhere' && (reach.length === 0 || !isWide)) await refuse(isWide ? '<resource>' : null);

    const input = parse(action.input, given);
    const resources = (await action.resources?.(input)) ?? (action.needs === 'any' ? [] : [null]);
    for (const resource of resources) if (!may(operator, action.needs, resource)) await refuse(resource);
    return { action, input, resources, operator };
  }
}
