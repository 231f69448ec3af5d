import { Problem } from './problem.js';

export const LAYER_NAMES = ['workload', 'request', 'authorization', 'identity', 'policy'] as const;

/** Every way in which a call can be refused, with its layer and HTTP status. docs/refusals.md explains each. */
export const REFUSALS = {
  wit_missing: [1, 401],
  wit_malformed: [1, 401],
  wit_wrong_type: [1, 401],
  wit_untrusted_issuer: [1, 401],
  wit_bad_signature: [1, 401],
  wit_expired: [1, 401],
  wit_not_yet_valid: [1, 401],
  wit_revoked: [1, 401],

  wpt_missing: [2, 401],
  wpt_ambiguous: [2, 401],
  wpt_malformed: [2, 401],
  wpt_wrong_type: [2, 401],
  wpt_bad_signature: [2, 401],
  wpt_expired: [2, 401],
  wpt_not_yet_valid: [2, 401],
  wpt_too_long_lived: [2, 401],
  wpt_wrong_audience: [2, 401],
  wpt_wrong_wit: [2, 401],
  wpt_wrong_aoat: [2, 401],
  wpt_wrong_token: [2, 401],
  wpt_unbound: [2, 401],
  wpt_wrong_method: [2, 401],
  wpt_wrong_query: [2, 401],
  wpt_wrong_body: [2, 401],
  wpt_replayed: [2, 401],
  dpop_missing: [2, 401],
  dpop_invalid: [2, 401],
  dpop_replayed: [2, 401],
  signed_response_unsupported: [2, 501],

  aoat_missing: [3, 401],
  aoat_malformed: [3, 401],
  aoat_wrong_type: [3, 401],
  aoat_untrusted_issuer: [3, 401],
  aoat_bad_signature: [3, 401],
  aoat_expired: [3, 401],
  aoat_not_yet_valid: [3, 401],
  aoat_wrong_audience: [3, 401],
  aoat_bad_delegation: [3, 401],
  aoat_revoked: [3, 401],
  token_malformed: [3, 401],
  token_wrong_type: [3, 401],
  token_untrusted_issuer: [3, 401],
  token_bad_signature: [3, 401],
  token_expired: [3, 401],
  token_not_yet_valid: [3, 401],
  token_wrong_audience: [3, 401],
  token_revoked: [3, 401],

  key_mismatch: [4, 401],
  workload_mismatch: [4, 401],
  user_mismatch: [4, 401],

  invalid_arguments: [5, 400],
  resource_frozen: [5, 403],
  agent_frozen: [5, 403],
  unknown_operation: [5, 403],
  cost_unknown: [5, 403],
  authentication_too_weak: [5, 403],
  proof_too_weak: [5, 403],
  insufficient_scope: [5, 403],
  policy_mismatch: [5, 403],
  policy_denied: [5, 403],
  operator_policy_denied: [5, 403],
  uses_exhausted: [5, 403],
  rule_uses_exhausted: [5, 403],
  amount_exceeded: [5, 403],
  currency_mismatch: [5, 403],
} as const;

export type RefusalCode = keyof typeof REFUSALS;

/** A resource server's "no". `layer` is the first layer that failed. */
export class Refusal extends Problem {
  override readonly name = 'Refusal';

  private constructor(
    readonly layer: number,
    status: number,
    code: RefusalCode | 'unavailable',
    detail: string,
    { cause, members }: { cause?: unknown; members?: object },
  ) {
    super(status, code, detail, {
      members: { layer, ...members },
      headers: status === 503 ? { 'Retry-After': '1' } : {},
      cause,
    });
  }

  static of(code: RefusalCode, detail: string, members?: { scope: string }): Refusal {
    const [layer, status] = REFUSALS[code];
    return new Refusal(layer, status, code, detail, { members });
  }

  /** Whatever stops a layer from making its check refuses the call too. */
  static from(error: unknown, layer: number): Refusal {
    if (error instanceof Refusal) return error;
    const detail = error instanceof Problem ? error.message : 'a check could not be made; try again with a new proof';
    return new Refusal(layer, 503, 'unavailable', detail, { cause: error });
  }
}
