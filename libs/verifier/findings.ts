import type { Aoat } from '#protocol/aoat';
import { hash } from '#protocol/hash';
import type { Refusal } from '#protocol/refusal';
import { CLOCK_SKEW, dateOf } from '#protocol/time';
import type { Wit } from '#protocol/wit';
import type { Wpt } from '#protocol/wpt';
import { type IncomingCall, type Operation, splitTarget } from './call.js';
import type { GrantPolicies } from './policies.js';
import type { Debit, PendingDecision } from './store.js';

/** What the layers have established so far. Only this, and nothing that a caller merely claimed, goes on record. */
export interface Findings {
  wit?: Wit;
  proof?: Pick<Wpt, 'jti' | 'exp'>;
  aoat?: Aoat;
  operation?: Operation;
  /** Present once layer 5 has passed. */
  ancestors?: GrantPolicies['ancestors'];
}

export function pendingDecision(call: IncomingCall, found: Findings, refusal: Refusal | undefined): PendingDecision {
  const { wit, proof, aoat, operation } = found;
  return {
    refusal,
    // Kept for twice the skew: a replica whose clock is behind takes the proof for that much longer.
    proof: wit && proof && { id: hash(`${wit.sub} ${proof.jti}`), keepUntil: dateOf(proof.exp + 2 * CLOCK_SKEW) },
    debits: debitsOf(found),
    cost: operation?.cost,
    event: {
      user: wit?.agent_identity?.issuedTo,
      agent: wit?.agent_identity?.agent,
      workload: wit?.sub,
      grant: aoat?.agent_identity.id,
      details: {
        method: call.method,
        path: splitTarget(call.target).path.slice(0, 256),
        operation: operation?.name,
        cost: operation?.cost,
        proofId: proof?.jti,
        tokenId: aoat?.jti,
        policyHash: aoat?.agent_operation_authorization.policy_hash,
      },
    },
  };
}

function debitsOf({ aoat, ancestors }: Findings): Debit[] {
  if (!aoat || !ancestors) return [];
  const own = { id: aoat.agent_identity.id, limits: aoat.agent_operation_authorization.limits, expiresAt: aoat.exp };
  return [own, ...ancestors]
    .filter(({ limits }) => limits.max_uses !== undefined || limits.max_amount !== undefined)
    .map(({ id, limits, expiresAt }) => ({ grantId: id, limits, until: dateOf(expiresAt + CLOCK_SKEW) }));
}
