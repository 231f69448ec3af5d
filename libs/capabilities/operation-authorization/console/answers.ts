import type { Written } from '#policy/language';
// The members of the actions' answers that the console's own code reads. Its templates get the answers whole.
import type { Limits } from '#protocol/limits';

export interface Grant extends Record<'id' | 'status' | 'issuedTo' | 'agent' | 'resource' | 'approvedAt', string> {
  readonly limits: Limits;
}

export interface GrantInFull extends Grant {
  readonly policy: { readonly rego: string };
  readonly mostCalls?: number;
  readonly displayedContent: string;
  readonly used: { readonly uses: number; readonly amounts: Readonly<Record<string, string>> };
}

export interface Policy extends Written {
  readonly policyId: string;
  readonly version: number;
  readonly resource: string | null;
  readonly template: boolean;
  readonly shadow: boolean;
  readonly description: string | null;
}

export interface Difference {
  readonly diff: string;
  readonly changed: readonly { name: string; from?: unknown; to?: unknown }[];
}

export interface Approval extends Record<'id' | 'action' | 'status' | 'author', string> {
  readonly resources: readonly (string | null)[];
  readonly input: Readonly<Record<string, unknown>>;
}
