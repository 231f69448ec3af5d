import type { AuditRecord } from '#protocol/audit-record';
import { cost } from '#protocol/limits';
import { showAmount } from '../consent/terms.js';

type Names = Partial<Record<'user' | 'agent' | 'workload' | 'grant' | 'prev', string>>;

/** A peer's record is kept whatever these members hold, so any that is not text is shown as its JSON. */
export function namesIn({ user, agent, workload, grant, prev }: AuditRecord): Names {
  const text = (value: unknown): unknown => (typeof value === 'string' ? value : JSON.stringify(value));
  return Object.fromEntries(
    Object.entries({ user, agent, workload, grant, prev }).map(([name, value]) => [name, text(value)]),
  );
}

/** What a row of the trail shows. Details differ from type to type and may come from a peer, so none is counted on. */
export function eventView(record: AuditRecord): object {
  const { id, time, type, outcome, issuer, details } = record;
  const { user, agent } = namesIn(record);
  const text = (name: string): string | undefined => {
    const value = details?.[name];
    return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
  };
  const paid = cost.safeParse(details?.cost).data;
  return {
    ...{ id, time, type, outcome, user, agent },
    subject:
      text('operation') ?? text('action') ?? text('policyId') ?? text('path') ?? text('reason') ?? text('holder'),
    cost: paid && paid.amount > 0 ? `${showAmount(paid.amount)} ${paid.currency}` : undefined,
    code: text('code'),
    layer: text('layer'),
    count: outcome === 'failure' ? text('count') : undefined,
    operator: text('operator'),
    place: text('resource') ?? issuer,
    isEmergency: text('emergency') !== undefined,
  };
}
