import { hash } from '#protocol/hash';
import { orFail, verifyJwtUnder } from '#protocol/jwt';
import { AOAT_HEADER, type ProofLayout, TXN_TOKEN_HEADER } from '#protocol/proof-layout';
import { Refusal } from '#protocol/refusal';
import { quote } from '#protocol/text';
import { CLOCK_SKEW } from '#protocol/time';
import { type Wit, WIT_HEADER } from '#protocol/wit';
import { requestBinding, WPT, type Wpt, WPT_MAX_LIFETIME } from '#protocol/wpt';
import { headerOf, type IncomingCall, splitTarget } from '../call.js';
import { fieldsOf, presentedAoat } from '../credentials.js';

export async function verifyWpt(token: string, wit: Wit, now: number): Promise<Wpt> {
  const proof = await orFail(verifyJwtUnder(token, WPT, wit.cnf.jwk.publicKey, now), ({ fault, message }) =>
    Refusal.of(fault === 'untrusted_issuer' ? 'wpt_bad_signature' : `wpt_${fault}`, message),
  );
  if (proof.exp > now + WPT_MAX_LIFETIME + CLOCK_SKEW) {
    throw Refusal.of('wpt_too_long_lived', `the proof's exp may be at most ${WPT_MAX_LIFETIME} seconds ahead`);
  }
  return proof;
}

/** The proof was made for the tokens that came with it. */
export function checkTokens(
  call: IncomingCall,
  proof: Wpt,
  layout: ProofLayout,
  hashOf: (token: string) => string,
): void {
  if (proof.wth !== hashOf(headerOf(call, WIT_HEADER) ?? '')) {
    throw Refusal.of('wpt_wrong_wit', "the proof's wth must be the hash of the workload identity token");
  }
  // A call with no access token has none to bind, and layer 3 refuses it.
  const aoat = presentedAoat(call);
  const [claim, given] =
    layout === 'wpt-scheme' ? [`oth.${AOAT_HEADER}`, proof.oth?.[AOAT_HEADER]] : ['ath', proof.ath];
  if (aoat !== undefined && given !== hashOf(aoat)) {
    throw Refusal.of('wpt_wrong_aoat', `the proof's ${claim} must be the hash of the authorization token`);
  }
  const transaction = headerOf(call, TXN_TOKEN_HEADER);
  if (proof.tth !== (transaction && hash(transaction))) {
    throw Refusal.of('wpt_wrong_token', "the proof's tth must be the hash of the Txn-Token, and absent without one");
  }
  if (!proof.oth) return;
  const fields = fieldsOf(call);
  // draft-ietf-wimse-wpt §2: an entry that is not understood, here one that names no header, refuses the proof.
  for (const [name, expected] of Object.entries(proof.oth)) {
    const value = fields.get(name);
    if (value === undefined || hash(value) !== expected) {
      const entry = quote(name.slice(0, 80));
      throw Refusal.of(
        'wpt_wrong_token',
        `${entry} in the proof's oth must name a header in lower case, with its hash`,
      );
    }
  }
}

/** The proof was made for this URL, method, query and body. */
export function checkBinding(call: IncomingCall, proof: Wpt, origin: string, allowUnbound: boolean): void {
  const { method, target, body } = call;
  const { path, query } = splitTarget(target);
  const expected = requestBinding({ method, url: origin + path, query, body });
  if (proof.aud !== expected.aud) {
    throw Refusal.of('wpt_wrong_audience', `the proof's aud must be ${expected.aud.slice(0, 300)}`);
  }
  if (proof.htm === undefined) {
    if (!allowUnbound) throw Refusal.of('wpt_unbound', 'the proof has no htm, so it binds no request');
    if (proof.qsh === undefined && proof.bsh === undefined) return;
  } else if (proof.htm !== expected.htm) {
    throw Refusal.of('wpt_wrong_method', `the proof's htm must be ${method}`);
  }
  if (proof.qsh !== expected.qsh) {
    throw Refusal.of('wpt_wrong_query', "the proof's qsh must be the hash of the raw query, and absent without one");
  }
  if (proof.bsh !== expected.bsh) {
    throw Refusal.of('wpt_wrong_body', "the proof's bsh must be the hash of the body, and absent without one");
  }
}
