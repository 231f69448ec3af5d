import { hash } from '#protocol/hash';
import { Refusal } from '#protocol/refusal';
import type { Wit } from '#protocol/wit';
import type { Wpt } from '#protocol/wpt';
import type { IncomingCall } from '../call.js';
import { presentedProof } from '../credentials.js';
import { checkSignature } from './request-signature.js';
import { checkBinding, checkTokens, verifyWpt } from './request-wpt.js';

/** What the store needs to take a proof only once. For a message signature these are its `nonce` and `expires`. */
export type CheckedProof = Pick<Wpt, 'jti' | 'exp'>;

/** Layer 2: the workload's key signed this very request. That the proof is new is settled last, by the store. */
export class RequestLayer {
  /**
   * @param origin comes from configuration, so that no `Host` header can make another server's proof fit
   * @param hashOf gives H of a token, which it may have worked out before
   */
  constructor(
    private readonly origin: string,
    private readonly allowUnboundProofs: boolean,
    private readonly hashOf: (token: string) => string = hash,
  ) {}

  async check(call: IncomingCall, wit: Wit, now: number): Promise<CheckedProof> {
    const presented = presentedProof(call);
    if (presented.layout === 'http-signature') {
      const { nonce, expires } = await checkSignature(call, this.origin, wit, now);
      return { jti: nonce, exp: expires };
    }
    if (presented.layout === 'wpt-scheme' && !this.allowUnboundProofs) {
      throw Refusal.of(
        'wpt_unbound',
        'this server does not take Authorization: WPT; send a Workload-Proof-Token or a message signature',
      );
    }
    const proof = await verifyWpt(presented.token, wit, now);
    checkTokens(call, proof, presented.layout, this.hashOf);
    checkBinding(call, proof, this.origin, this.allowUnboundProofs);
    return proof;
  }
}
