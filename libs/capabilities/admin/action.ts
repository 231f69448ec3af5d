import type { z } from 'zod';
import type { Operator, Permission } from './operator.js';

/** An answer that is not one JSON document, sent as it is made. */
export class Download {
  constructor(
    readonly type: string,
    readonly content: AsyncIterable<string>,
    readonly filename?: string,
  ) {}
}

/** Taken, but not yet in effect: 202 over HTTP. */
export class Accepted {
  constructor(readonly body?: object) {}
}

/** One thing that an operator can do. The API, its OpenAPI document, the console and `oaa mcp` are all made from these. */
export interface Action<Input = never> {
  /** Such as `policies.update`. It is the OpenAPI operation id, and a waiting change is stored under it. */
  readonly name: string;
  /** One sentence. */
  readonly summary: string;
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Express paths. The first is the one that is documented. */
  readonly paths: readonly [string, ...string[]];
  /** The path, query and body together. Those of the path and the query arrive as text. */
  readonly input: z.ZodType<Input>;
  /** Says in a phrase what the answer holds. */
  readonly returns: string;
  /** By default 200, or 204 if `run` gives nothing. */
  readonly status?: 201;
  readonly needs: Permission;
  /**
   * The resources that it touches, at each of which the permission is needed; null stands for what belongs to none.
   * Left out, it is `[null]`. A list gives `[]`, and keeps to `reachOf` the operator itself.
   */
  resources?(input: Input): readonly (string | null)[] | Promise<readonly (string | null)[]>;
  /**
   * When it waits for a second operator; only an authorization server keeps such requests. Left out, it never can,
   * which is right for a read, and for a change whose input or answer holds a secret.
   *
   * - `on-request`: if the caller asks for that.
   * - `regulated`: also at a regulated resource.
   * - `always`.
   */
  readonly approval?: 'on-request' | 'regulated' | 'always';
  /** Runs before it is put to wait: refuses what could never work, and may pin the state that it is meant for. */
  prepare?(input: Input): Promise<Input>;
  run(input: Input, operator: Operator): Promise<object | undefined> | Promise<void> | object;
}
