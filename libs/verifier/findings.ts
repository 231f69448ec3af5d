import type { AuditEvent } from '#protocol/audit-record';
import type { Proof } from '#protocol/catalogue';
import type { ClientToken } from '#protocol/client-token';
import { hash } from '#protocol/hash';
import type { Limits } from '#protocol/limits';
import type { Refusal } from '#protocol/refusal';
import { splitScopes } from '#protocol/scopes';
import type { SignInClaims } from '#protocol/sign-in';
import { CLOCK_SKEW, dateOf } from '#protocol/time';
import { type IncomingCall, type Operation, splitTarget } from './call.js';
import type { Authorization } from './layers/authorization.js';
import type { GrantPolicies } from './policies.js';
import type { Trial } from './shadows.js';
import type { Debit, PendingDecision } from './store.js';

/** What a verified token says of its grant, whichever kind of token it is. */
export interface Authority {
  readonly tokenId: string;
  readonly tokenExpiry: number;
  readonly grantId: string;
  readonly grantExpiry: number;
  /** The grants that this one was delegated from, nearest first. */
  readonly ancestorIds: readonly string[];
  readonly policyHash: string;
  readonly limits: Limits;
  readonly signIn: SignInClaims;
  readonly approvedAt: number;
  /** Only an ordinary client's token has any. */
  readonly scopes?: readonly string[];
}

export function authorityOfAoat(aoat: Authorization): Authority {
  return {
    tokenId: aoat.jti,
    tokenExpiry: aoat.exp,
    grantId: aoat.agent_identity.id,
    grantExpiry: aoat.exp,
    ancestorIds: aoat.ancestorIds,
    policyHash: aoat.agent_operation_authorization.policy_hash,
    limits: aoat.agent_operation_authorization.limits,
    signIn: aoat,
    approvedAt: aoat.evidence.user_confirmation_record.timestamp,
  };
}

export function authorityOfClient(token: ClientToken): Authority {
  const { jti, exp, scope, grant } = token;
  const { id: grantId, exp: grantExpiry, policy_hash: policyHash, limits } = grant;
  const approval = { signIn: token, approvedAt: grant.iat, scopes: splitScopes(scope) };
  return { tokenId: jti, tokenExpiry: exp, grantId, grantExpiry, ancestorIds: [], policyHash, limits, ...approval };
}

/** What the layers have established so far. Only this, and nothing that a caller merely claimed, goes on record. */
export interface Findings {
  /** The layer that is at work, and so the one that is named if a check cannot be made. */
  layer: number;
  who?: Pick<AuditEvent, 'user' | 'agent' | 'workload'>;
  /** The kind of proof that the caller gave. */
  proof?: Proof;
  /** What is to be used once only. Two signers may choose the same `jti`. */
  nonce?: { readonly signer: string; readonly jti: string; readonly exp: number };
  authority?: Authority;
  operation?: Operation;
  /** Operator policies that were passed over, each with the emergency access that lifts it. */
  lifted?: ReadonlyMap<string, string>;
  /** These three are present once layer 5 has passed. The call counts against the ancestors' limits too. */
  ancestors?: GrantPolicies['ancestors'];
  /** {@link Debit.rules} for the grant, and then for each ancestor. */
  matched?: readonly Debit['rules'][];
  trial?: Trial;
}

export function pendingDecision(call: IncomingCall, found: Findings, refusal: Refusal | undefined): PendingDecision {
  const { who, proof, nonce, authority, operation, lifted } = found;
  // In the order of the record's canonical form, which spares sorting them.
  const details = {
    acr: authority?.signIn.acr,
    cost: operation?.cost,
    method: call.method,
    operation: operation?.name,
    path: splitTarget(call.target).path.slice(0, 256),
    policyHash: authority?.policyHash,
    proof,
    proofId: nonce?.jti,
    tokenId: authority?.tokenId,
  };
  return {
    refusal,
    proof: nonce && {
      id: hash(`${nonce.signer} ${nonce.jti}`),
      // Kept for twice the skew: a replica whose clock is behind takes the proof for that much longer.
      keepUntil: dateOf(nonce.exp + 2 * CLOCK_SKEW),
      ifUsed: proof === 'dpop' ? 'dpop_replayed' : 'wpt_replayed',
    },
    debits: debitsOf(found),
    cost: operation?.cost,
    event: {
      user: who?.user,
      agent: who?.agent,
      workload: who?.workload,
      grant: authority?.grantId,
      details: lifted?.size
        ? { ...details, emergency: [...lifted.values()][0], lifted: Object.fromEntries(lifted) }
        : details,
    },
  };
}

function debitsOf({ authority, ancestors, matched }: Findings): Debit[] {
  if (!authority || !ancestors) return [];
  const own = { id: authority.grantId, limits: authority.limits, expiresAt: authority.grantExpiry };
  return [own, ...ancestors]
    .map(({ id, limits, expiresAt }, n) => ({
      grantId: id,
      limits,
      rules: matched?.[n] ?? [],
      until: dateOf(expiresAt + CLOCK_SKEW),
    }))
    .filter(({ limits }) => (limits.max_uses ?? limits.max_uses_per_rule ?? limits.max_amount) !== undefined);
}
