import type { Json } from '#protocol/json';
import type { Arguments } from './formats.js';

export const MAX_ANSWER_BYTES = 4 * 1024 * 1024;

/** A tool's own claim of how well its result is founded. */
export interface Evidence {
  /** From 0 to 1. */
  readonly coverage: number;
  readonly sources: readonly Json[];
}

export interface ToolAnswer {
  readonly ok: boolean;
  readonly result?: unknown;
  readonly evidence?: Evidence;
  readonly reasons?: readonly string[];
}

/** `signal` aborts when the run has stopped waiting. */
export type Tool = (args: Arguments, signal: AbortSignal) => ToolAnswer | Promise<ToolAnswer>;

/** Thrown for a step that was not permitted, as opposed to one that went wrong. */
export class Blocked extends Error {}

export const echo: Tool = (args) => ({
  ok: true,
  result: args.msg ?? args,
  evidence: { coverage: 1, sources: ['plan'] },
});

/** Gives up on `work` at the abort, whether or not it listens to the signal. */
export function unlessAborted<T>(signal: AbortSignal, work: () => T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const abort = (): void => reject(signal.reason as Error);
    signal.addEventListener('abort', abort, { once: true });
    void Promise.resolve()
      .then(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort));
  });
}
