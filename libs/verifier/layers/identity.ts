import type { Aoat } from '#protocol/aoat';
import { Refusal } from '#protocol/refusal';
import { dateOf } from '#protocol/time';
import type { Wit } from '#protocol/wit';
import type { VerifiedCaller } from '../call.js';

/** Layer 4: the workload that is calling is the one that the grant was made for, acting for the same person. */
export class IdentityLayer {
  check(wit: Wit, aoat: Aoat): VerifiedCaller {
    const { id, issuedTo } = aoat.agent_identity;
    if (wit.cnf.jwk.thumbprint !== aoat.cnf.jkt) {
      throw Refusal.of('key_mismatch', "the authorization token is bound to another workload's key");
    }
    if (wit.sub !== aoat.act.sub) {
      throw Refusal.of('workload_mismatch', 'the authorization token was issued to another workload');
    }
    if ((wit.agent_identity?.issuedTo ?? issuedTo) !== issuedTo) {
      throw Refusal.of('user_mismatch', 'the workload and the authorization token name different users');
    }
    const { policy_id: policyId, limits } = aoat.agent_operation_authorization;
    return {
      user: { id: aoat.sub, issuer: aoat.iss },
      agent: { id: wit.agent_identity?.agent ?? wit.sub, workload: wit.sub, issuedTo },
      grant: { id, policyId, limits: { ...limits }, expiresAt: dateOf(aoat.exp) },
      proof: 'workload',
    };
  }
}
