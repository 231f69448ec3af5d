import type { AuditEvent } from '#protocol/audit-record';
import type { Cost, Limits } from '#protocol/limits';
import type { Problem } from '#protocol/problem';
import { Refusal, type RefusalCode } from '#protocol/refusal';
import { isWithin, leftOf, plus } from './money.js';
import type { PeerLink } from './peer-link.js';

/** A grant whose limits a call counts against. */
export interface Debit {
  readonly grantId: string;
  readonly limits: Limits;
  /** Under `max_uses_per_rule`: the positions of the rules that allow the call. The first with a use left is debited. */
  readonly rules: readonly number[];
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
  /** Gives back what a call took; see {@link refundOf}. */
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

const UNUSED: Usage = { uses: 0, amount: '0' };

export interface Settlement {
  readonly refusal?: Denial;
  /** The new usage of each counter that was debited, by its id. */
  readonly usage: ReadonlyMap<string, Usage>;
  /** The rule that was debited, by the id of each grant that counts by rule. */
  readonly rules?: ReadonlyMap<string, number>;
  readonly event: AuditEvent;
}

export interface DecisionStore {
  /** In one atomic and durable step: claims the proof, debits the limits and records the outcome of {@link settle}. */
  commit(decision: PendingDecision): Promise<Settlement>;
}

/** All that users see of a store, so that how it settles a call can still change. */
interface Opaque {
  readonly open: unknown;
}

/** Where a verifier outside Nest keeps its decisions: `postgresStore` or `forgetfulMemoryStore`. */
export interface VerifierStore extends Opaque {
  /** @internal */
  open(resource: string, authorizationServer: PeerLink): Promise<OpenStore>;
}

export type OpenStore = DecisionStore & { close(): Promise<void> };

/** The id of every counter that {@link settle} may read or change, and how long it must be kept. */
export function countersOf({ debits }: PendingDecision): [id: string, until: Date][] {
  const counters: [string, Date][] = [];
  for (const { grantId, rules, until } of debits) {
    counters.push([grantId, until]);
    for (const rule of rules) counters.push([ruleCounter(grantId, rule), until]);
  }
  return counters;
}

function ruleCounter(grantId: string, rule: number): string {
  return `${grantId}#${rule}`;
}

/** Undoes an allowed call. Its use goes back to the rule that it was taken from, whichever others it fits. */
export function refundOf(decision: PendingDecision, { rules }: Settlement): PendingDecision {
  const debits = decision.debits.map((debit) => ({
    ...debit,
    rules: debit.rules.filter((rule) => rule === rules?.get(debit.grantId)),
  }));
  return { ...decision, debits, proof: undefined, isRefund: true };
}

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
  const debited = new Map<string, number>();
  const sign = isRefund ? -1 : 1;
  for (const { grantId, limits, rules } of debits) {
    const before = used.get(grantId) ?? UNUSED;
    const after = moved(before, limits, cost, sign);
    const refusal = isRefund ? undefined : breachOf(limits, cost, before, after);
    if (refusal) return refused(refusal);
    usage.set(grantId, after);

    const { max_uses_per_rule: each } = limits;
    if (each === undefined) continue;
    const usesOf = (rule: number): number => used.get(ruleCounter(grantId, rule))?.uses ?? 0;
    const rule = rules.find((candidate) => isRefund === true || usesOf(candidate) < each);
    if (rule === undefined) {
      const often = each === 1 ? 'once' : `${each} times`;
      return refused(
        Refusal.of(
          'rule_uses_exhausted',
          `each approved rule can be used ${often}, and those that allow this call are used up`,
        ),
      );
    }
    usage.set(ruleCounter(grantId, rule), { ...UNUSED, uses: Math.max(0, usesOf(rule) + sign) });
    debited.set(grantId, rule);
  }
  const type = isRefund ? 'call.refunded' : 'call.allowed';
  const { user, agent, workload, grant, details } = event;
  return { usage, rules: debited, event: { type, outcome: 'success', user, agent, workload, grant, details } };
}

/** Settles a batch. It takes each proof out of `newProofs`, so that a second use is a replay, and keeps `used` up to date. */
export function settleInTurn(
  decisions: readonly PendingDecision[],
  newProofs: Set<string>,
  used: Map<string, Usage>,
): Settlement[] {
  return decisions.map((decision) => {
    const settlement = settle(decision, newProofs.delete(decision.proof?.id ?? ''), used);
    for (const [id, total] of settlement.usage) used.set(id, total);
    return settlement;
  });
}

function moved({ uses, amount }: Usage, limits: Limits, cost: Cost | undefined, sign: 1 | -1): Usage {
  const spent = limits.max_amount === undefined ? 0 : (cost?.amount ?? 0);
  return { uses: Math.max(0, uses + sign), amount: plus(amount, sign * spent) };
}

function breachOf(limits: Limits, cost: Cost | undefined, before: Usage, after: Usage): Refusal | undefined {
  if (limits.max_uses !== undefined && after.uses > limits.max_uses) {
    return Refusal.of('uses_exhausted', `the approved number of calls, ${limits.max_uses}, has been used up`);
  }
  if (limits.max_amount === undefined || !cost) return undefined;
  if (cost.currency === limits.currency && isWithin(after.amount, limits.max_amount)) return undefined;
  const limit = `${limits.max_amount} ${limits.currency ?? ''}`;
  if (cost.currency !== limits.currency) {
    return Refusal.of('currency_mismatch', `the call is charged in ${cost.currency}, but the limit is ${limit}`);
  }
  return Refusal.of(
    'amount_exceeded',
    `the call costs ${cost.amount} ${cost.currency}, and only ${leftOf(limits.max_amount, before.amount)} of the approved ${limit} is left`,
  );
}
