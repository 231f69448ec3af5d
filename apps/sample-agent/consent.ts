import type { ApprovalRequest } from 'open-agent-auth';
import type { IntendedCall } from 'open-agent-auth/agent';
import type { ToolCall } from './storage.js';

export interface Memo {
  readonly call: ToolCall;
  readonly endpoint: string;
}

export type Question = Omit<ApprovalRequest<Memo>, 'returnTo'>;

/** The ways to get the signed-in user's leave. */
export interface Consent {
  /** Pushes a proposal, and gives the URL where the user answers it. */
  ask(proposal: Question): Promise<string>;
  findGrant(call: Omit<IntendedCall, 'idToken'>): Promise<{ fetch: typeof fetch } | undefined>;
}
