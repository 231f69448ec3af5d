import { PolicyEvaluator } from '#policy/evaluator';
import { reveal } from '#protocol/text';
import type { EnforcedPolicy } from './policies.js';
import type { DecisionStore, PendingDecision } from './store.js';

export interface Trial {
  readonly shadows: readonly EnforcedPolicy[];
  readonly input: unknown;
}

/** Tries policies that are in shadow on calls that were allowed. They have workers of their own, so no call waits. */
export class Shadows {
  private readonly evaluator = new PolicyEvaluator();
  private readonly running = new Set<Promise<unknown>>();

  constructor(private readonly store: DecisionStore) {}

  /** A trial that cannot be made or recorded, as when too many are waiting, is left out. */
  start({ shadows, input }: Trial, call: PendingDecision['event']): void {
    for (const policy of shadows) {
      const trial: Promise<unknown> = this.attempt(policy, input, call)
        .catch(() => undefined)
        .finally(() => this.running.delete(trial));
      this.running.add(trial);
    }
  }

  async close(): Promise<void> {
    await this.evaluator.close();
    await Promise.all(this.running);
  }

  private async attempt(policy: EnforcedPolicy, input: unknown, call: PendingDecision['event']): Promise<void> {
    // The evaluator copies the input at once, before a handler can change the arguments.
    const { allowed, reason } = await this.evaluator.evaluate({ ...policy, bounded: false }, input, call.grant);
    if (allowed) return;
    const { id: policyId, version, sourceHash: shadowHash } = policy;
    const details = { ...call.details, policyId, version, shadowHash, reason: reason && reveal(reason.toWellFormed()) };
    await this.store.commit({ isShadowDenial: true, debits: [], event: { ...call, details } });
  }
}
