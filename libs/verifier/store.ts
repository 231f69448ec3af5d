import { Decimal } from 'decimal.js';
import type { AuditEvent } from '#protocol/audit-record';
import type { Cost, Limits } from '#protocol/limits';
import type { Problem } from '#protocol/problem';
import { Refusal, type RefusalCode } from '#protocol/refusal';
import type { PeerLink } from './peer-link.js';

/** Wide enough that no sum of JSON numbers is ever rounded. */
const Money = Decimal.clone({ precision: 1000 });

/** A grant whose limits a call counts against. */
export interface Debit {
  readonly grantId: string;
  readonly limits: Limits;
  readonly until: Date;
}

/** A {@link Refusal}, or a "no" to the credential of a caller that is not an agent, which meets no layer. */
export type Denial = Problem & { readonly layer?: number };

/** What the layers concluded, before the two things that only the store can know. */
export interface PendingDecision {
  readonly refusal?: Denial;
  /** Present once layer 2 has passed. */
  readonly proof?: { readonly id: string; readonly keepUntil: Date; readonly ifUsed: RefusalCode };
  /** For an allowed operation: its grant and that grant's ancestors, as far as they have limits. */
  readonly debits: readonly Debit[];
  readonly cost?: Cost;
  /** Gives back what a call with the same debits and cost took. */
  readonly isRefund?: boolean;
  /** No decision, but a record that a policy in shadow would have denied a call. */
  readonly isShadowDenial?: boolean;
  readonly event: Omit<AuditEvent, 'type' | 'outcome'>;
}

export interface Usage {
  readonly uses: number;
  /** A decimal. */
  readonly amount: string;
}

export interface Settlement {
  readonly refusal?: Denial;
  /** The new usage of each grant that was debited, by its id. */
  readonly usage: ReadonlyMap<string, Usage>;
  readonly event: AuditEvent;
}

export interface DecisionStore {
  /** In one atomic and durable step: claims the proof, debits the limits and records the outcome of {@link settle}. */
  commit(decision: PendingDecision): Promise<Settlement>;
}

/** Where a verifier outside Nest keeps its decisions. */
export interface VerifierStore {
  open(resource: string, authorizationServer: PeerLink): Promise<OpenStore>;
}

export type OpenStore = DecisionStore & { close(): Promise<void> };

/** The last word on a call, given whether its proof is new and what its grants have used. It debits all or none. */
export function settle(decision: PendingDecision, proofIsNew: boolean, used: ReadonlyMap<string, Usage>): Settlement {
  const { proof, debits, cost, isRefund, event } = decision;
  if (decision.isShadowDenial)
    return { usage: new Map(), event: { ...event, type: 'policy.shadow_denied', outcome: 'failure' } };
  const refused = (refusal: Denial): Settlement => {
    const details = { ...event.details, layer: refusal.layer, code: refusal.code };
    return { refusal, usage: new Map(), event: { ...event, type: 'call.refused', outcome: 'failure', details } };
  };
  if (proof && !proofIsNew) return refused(Refusal.of(proof.ifUsed, 'the proof was already used; sign a new one'));
  if (decision.refusal) return refused(decision.refusal);

  const usage = new Map<string, Usage>();
  for (const { grantId, limits } of debits) {
    const before = used.get(grantId) ?? { uses: 0, amount: '0' };
    const after = moved(before, limits, cost, isRefund ? -1 : 1);
    const refusal = isRefund ? undefined : breachOf(limits, cost, before, after);
    if (refusal) return refused(refusal);
    usage.set(grantId, after);
  }
  return { usage, event: { ...event, type: isRefund ? 'call.refunded' : 'call.allowed', outcome: 'success' } };
}

function moved({ uses, amount }: Usage, limits: Limits, cost: Cost | undefined, sign: 1 | -1): Usage {
  const spent = limits.max_amount === undefined ? 0 : (cost?.amount ?? 0);
  return { uses: Math.max(0, uses + sign), amount: Money.max(0, new Money(amount).plus(sign * spent)).toFixed() };
}

function breachOf(limits: Limits, cost: Cost | undefined, before: Usage, after: Usage): Refusal | undefined {
  if (limits.max_uses !== undefined && after.uses > limits.max_uses) {
    return Refusal.of('uses_exhausted', `the approved number of calls, ${limits.max_uses}, has been used up`);
  }
  if (limits.max_amount === undefined || !cost) return undefined;
  const limit = `${limits.max_amount} ${limits.currency ?? ''}`;
  if (cost.currency !== limits.currency) {
    return Refusal.of('currency_mismatch', `the call is charged in ${cost.currency}, but the limit is ${limit}`);
  }
  if (new Money(after.amount).lte(limits.max_amount)) return undefined;
  return Refusal.of(
    'amount_exceeded',
    `the call costs ${cost.amount} ${cost.currency}, and only ${new Money(limits.max_amount).minus(before.amount).toFixed()} of the approved ${limit} is left`,
  );
}
