import type { PolicyEvaluator } from '#policy/evaluator';
import type { Decision } from '#policy/instance';
import { provesEnough } from '#protocol/catalogue';
import type { Limits } from '#protocol/limits';
import { Refusal, type RefusalCode } from '#protocol/refusal';
import type { Offer } from '#protocol/scopes';
import { shortfallOf } from '#protocol/sign-in';
import { CLOCK_SKEW } from '#protocol/time';
import { type IncomingCall, type Operation, splitTarget, type VerifiedCaller } from '../call.js';
import type { Feed } from '../feed.js';
import type { Authority, Findings } from '../findings.js';
import { scopesAllowing } from '../offer.js';
import { delegatorsAmong, type EnforcedPolicy, type Policies } from '../policies.js';

export interface PolicyQuestion {
  readonly call: IncomingCall;
  readonly authority: Authority;
  readonly caller: VerifiedCaller;
  readonly operation: Operation;
}

/**
 * Layer 5: the grant's policy, that of each grant it was delegated from, and every operator policy allow it. The limits
 * are settled last, by the store.
 */
export class PolicyLayer {
  constructor(
    private readonly resourceId: string,
    private readonly policies: Policies,
    private readonly feed: Feed,
    private readonly evaluator: PolicyEvaluator,
    private readonly offer: Offer | undefined,
  ) {}

  async check({ call, authority, caller, operation }: PolicyQuestion, found: Findings, now: number): Promise<void> {
    const { name, proof = 'bearer' } = operation;
    if (!provesEnough(caller.proof, proof)) {
      throw Refusal.of('proof_too_weak', `${name} needs a ${proof} proof, and this caller's is ${caller.proof}`);
    }
    if (authority.scopes) this.requireScope(name, authority.scopes);
    requireSignIn(operation, authority);
    const { own, ancestors } = await this.policies.ofGrant(caller.grant.id);
    if (own.sourceHash !== authority.policyHash) {
      throw Refusal.of('policy_mismatch', "the grant's policy is not the one that the token names");
    }
    if (
      ancestors.length !== authority.ancestorIds.length ||
      ancestors.some(({ id }, n) => id !== authority.ancestorIds[n])
    ) {
      throw Refusal.of('policy_mismatch', "the token's delegation chain is not the grant's");
    }
    const frozen = this.feed.freezeOn(delegatorsAmong(ancestors));
    if (frozen) throw frozen;

    const { acr, amr, auth_time: authTime, sign_in_method: method } = authority.signIn;
    const input = {
      operationType: name,
      resourceId: this.resourceId,
      context: operation.arguments,
      transaction: operation.cost,
      user: caller.user,
      authentication: { acr, amr, authTime, method },
      agent: caller.agent,
      proof: caller.proof,
      request: { method: call.method, path: splitTarget(call.target).path },
      timestamp: now,
    };
    const decide = (policy: EnforcedPolicy): Decision | Promise<Decision> =>
      this.evaluator.evaluate(policy, input, caller.grant.id);
    const denial = ({ reason }: Decision, code: RefusalCode, whose: string): Refusal =>
      Refusal.of(code, `${whose} does not allow this ${name} call${reason ? `: ${reason}` : ''}`);

    const decision = await decide(own);
    if (!decision.allowed) throw denial(decision, 'policy_denied', 'the approved policy');
    const matched = [countable(decision, authority.limits)];
    for (const ancestor of ancestors) {
      const decision = await decide(ancestor);
      if (!decision.allowed) throw denial(decision, 'policy_denied', 'the policy that this one was delegated from');
      matched.push(countable(decision, ancestor.limits));
    }
    const { enforced, lifted, shadows } = this.feed.operatorPolicies();
    found.lifted = lifted;
    for (const policy of enforced) {
      const decision = await decide(policy);
      if (!decision.allowed) throw denial(decision, 'operator_policy_denied', `the operator policy "${policy.id}"`);
    }
    found.ancestors = ancestors;
    found.matched = matched;
    found.trial = { shadows, input };
  }

  /** The refusal names the scopes that the client has too, or by asking for the new one it would lose those. */
  private requireScope(operation: string, held: readonly string[]): void {
    const allowing = this.offer ? scopesAllowing(this.offer, operation) : [];
    const [needed] = allowing;
    if (!needed) throw Refusal.of('proof_too_weak', `no scope allows ${operation}, so it needs a workload proof`);
    if (allowing.some((scope) => held.includes(scope))) return;
    const scope = [...held, needed].join(' ');
    throw Refusal.of('insufficient_scope', `${operation} needs the scope ${needed}`, { scope });
  }
}

/** The rules that a call may be counted against, in the policy's order. */
function countable({ rules }: Decision, limits: Limits): number[] {
  if (limits.max_uses_per_rule === undefined) return [];
  if (rules?.length) return rules.toSorted((a, b) => a - b);
  throw Refusal.of(
    'policy_mismatch',
    "the grant's uses are counted by rule, but its policy does not say which matched",
  );
}

function requireSignIn(operation: Operation, { signIn, approvedAt }: Authority): void {
  const lack = shortfallOf(signIn, operation, approvedAt - CLOCK_SKEW);
  if (!lack) return;
  const { name, authentication = 'method that this server knows', maxSignInAge = 0 } = operation;
  const how = lack === 'level' ? `after signing in with a ${authentication}` : `within ${maxSignInAge} s of signing in`;
  throw Refusal.of('authentication_too_weak', `${name} needs an approval made ${how}`);
}
