import type { Entry, ToolCall } from '../storage.js';
import type { Tool } from '../tools.js';

export type Step = { readonly text: string } | ToolCall;

/** Decides what to say or which tool to call. It has no part in writing the policy or the consent text. */
export abstract class Model {
  /** Shown on the chat page. */
  abstract readonly label: string;

  abstract next(history: readonly Entry[], tools: readonly Tool[], signal: AbortSignal): Promise<Step>;
}
