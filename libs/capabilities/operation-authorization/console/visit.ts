import type { Response } from 'express';
import { Problem } from '#protocol/problem';
import { Accepted, type Action } from '../../admin/action.js';
import type { Management } from '../../admin/management.js';
import { may, type Operator, reachOf } from '../../admin/operator.js';

export interface View {
  readonly template: string;
  /** All text in it is passed through `reveal`. */
  readonly data: object;
  /** What goes back into a form's fields, which has to stay exactly as it is. */
  readonly typed?: object;
  readonly status?: number;
}

/** A page, a path to go to, or nothing if the answer has been sent. */
export type Outcome = View | string | undefined;

/** One request by an operator. The management actions are its only way to read or change anything. */
export class Visit {
  constructor(
    readonly operator: Operator,
    readonly response: Response,
    private readonly management: Management,
  ) {}

  /** Whether to offer an action: at a resource, or with none given, anywhere. */
  can(name: string, resource?: string | null): boolean {
    const needs = this.actionOf(name)?.needs;
    if (!needs) return false;
    return resource === undefined ? reachOf(this.operator, needs).length > 0 : may(this.operator, needs, resource);
  }

  perform(name: string, input: object = {}): Promise<object | undefined> {
    return this.management.perform(name, input, this.operator);
  }

  /** The answer as a client of the API would get it. */
  async read<T>(name: string, input: object = {}): Promise<T> {
    return JSON.parse(JSON.stringify(await this.perform(name, input))) as T;
  }

  /** Gives where to go next: `then` if the change was made, and its request if it waits for a second operator. */
  async change(name: string, input: object, then: string): Promise<string> {
    const result = await this.perform(name, input);
    const { approval } = Object(result instanceof Accepted ? result.body : undefined) as { approval?: { id: string } };
    return approval ? `/admin/approvals/${approval.id}?done=waiting` : then;
  }

  actionOf(name: string): Action<unknown> | undefined {
    return this.management.list().find((action) => action.name === name);
  }
}

/** For `catch`, where a page shows a refusal beside the form that caused it. */
export function refusal(error: unknown): Problem {
  if (error instanceof Problem && error.status >= 400 && error.status < 500) return error;
  throw error;
}
