import { type Debit, type PendingDecision, type Settlement, settleInTurn, type Usage } from '#verifier/store';
import type { Alongside } from '../../audit/audit-log.js';

/** A batch as it stands if every proof is new and every limit has room, with the SQL that holds it to just that. */
export interface Presumption extends Alongside {
  readonly settlements: Settlement[];
}

// The tables' constraints fail the statement if that is not so. Locks are taken as in the long way: proofs first, in order.
const CHANGES = `proofs AS (
    INSERT INTO oaa_used_proofs (role, id, expires_at)
    SELECT $1, id, to_timestamp(until)
    FROM unnest(string_to_array($7, ' '), string_to_array($8, ' ')::float8[]) AS proof(id, until)
    WHERE EXISTS (SELECT FROM head) ORDER BY id RETURNING 1),
  debits AS (
    INSERT INTO oaa_grant_usage AS used (role, grant_id, expires_at, uses, amount, max_uses, max_amount)
    SELECT $1, * FROM json_to_recordset($9) AS debit(
      id text, until timestamptz, uses bigint, amount numeric, max_uses bigint, max_amount numeric)
    WHERE EXISTS (SELECT FROM head) AND (SELECT count(*) FROM proofs) >= 0 ORDER BY id
    ON CONFLICT (role, grant_id) DO UPDATE SET uses = used.uses + excluded.uses, amount = used.amount + excluded.amount,
      max_uses = excluded.max_uses, max_amount = excluded.max_amount)`;

/** unique_violation and check_violation. */
const VIOLATIONS = ['23505', '23514'];

export function wasPresumedWrongly(error: unknown): boolean {
  return VIOLATIONS.includes((Object(error) as { code?: string }).code ?? '');
}

/** Nothing for a batch whose outcome depends on how much has been used, and not just on whether there is room. */
export function presume(decisions: readonly PendingDecision[]): Presumption | undefined {
  const proofs = new Map<string, number>();
  const debited = new Map<string, Debit>();
  for (const { proof, debits, isRefund } of decisions) {
    if (isRefund === true || debits.some(({ rules }) => rules.length > 0)) return undefined;
    if (proof) proofs.set(proof.id, Math.max(proofs.get(proof.id) ?? 0, proof.keepUntil.getTime() / 1000));
    for (const debit of debits) debited.set(debit.grantId, debit);
  }
  const taken = new Map<string, Usage>();
  const settlements = settleInTurn(decisions, new Set(proofs.keys()), taken);
  if (settlements.some(({ refusal }, n) => refusal !== decisions[n]?.refusal)) return undefined;

  const debits = Array.from(debited.values(), ({ grantId: id, until, limits: { max_uses, max_amount } }) => {
    const { uses, amount } = taken.get(id) ?? {};
    return { id, until, uses, amount, max_uses, max_amount };
  });
  const values = [[...proofs.keys()].join(' '), [...proofs.values()].join(' '), JSON.stringify(debits)];
  return { settlements, changes: CHANGES, values };
}
