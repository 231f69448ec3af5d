import { hasWimseSignature } from '#protocol/message-signature';
import { AOAT_HEADER, type ProofLayout } from '#protocol/proof-layout';
import { Refusal } from '#protocol/refusal';
import { WPT_HEADER } from '#protocol/wpt';
import { headerOf, type IncomingCall } from './call.js';

type WithHeaders = Pick<IncomingCall, 'headers'>;

/** A message signature is spread over several headers, so it has no one token. */
export type PresentedProof =
  | { readonly layout: 'http-signature' }
  | { readonly layout: Exclude<ProofLayout, 'http-signature'>; readonly token: string };

export function bearerToken(call: WithHeaders): string | undefined {
  // The pattern stops at the scheme, since a token is thousands of characters long.
  const value = headerOf(call, 'authorization') ?? '';
  const scheme = /^Bearer +/i.exec(value)?.[0];
  return (scheme && value.slice(scheme.length)) || undefined;
}

/** The AOAT, from where the call's layout puts it. Layer 2 holds the proof to this same token. */
export function presentedAoat(call: WithHeaders): string | undefined {
  return wptCredentials(call) === undefined ? bearerToken(call) : headerOf(call, AOAT_HEADER);
}

/** Whether the call has a workload's proof in any layout, sound or not. */
export function hasProof(call: WithHeaders): boolean {
  return proofsOf(call).length > 0;
}

/** The call's one proof. Of two proofs or two AOATs, the next reader might take the one that was not checked. */
export function presentedProof(call: WithHeaders): PresentedProof {
  const [proof, second] = proofsOf(call);
  if (!proof) {
    throw Refusal.of('wpt_missing', 'there is no Workload-Proof-Token header, and no proof in another layout');
  }
  if (second) {
    throw Refusal.of('wpt_ambiguous', `send one proof, not both ${proof.layout} and ${second.layout}`);
  }
  if (proof.layout !== 'wpt-scheme' && headerOf(call, AOAT_HEADER) !== undefined) {
    throw Refusal.of('wpt_ambiguous', 'the Agent-Authorization header goes only with Authorization: WPT');
  }
  return proof;
}

/** The headers as a proof covers them: an empty one is still there, and no name finds a member of `Object`. */
export function fieldsOf({ headers }: WithHeaders): ReadonlyMap<string, string> {
  const present = Object.entries(headers).filter(([, value]) => value !== undefined);
  return new Map(present.map(([name, value]) => [name, [value].flat().join(', ')]));
}

function proofsOf(call: WithHeaders): PresentedProof[] {
  const proofs: PresentedProof[] = [];
  const [inHeader, inScheme] = [headerOf(call, WPT_HEADER), wptCredentials(call)];
  if (inHeader !== undefined) proofs.push({ layout: 'proof-token', token: inHeader });
  if (inScheme !== undefined) proofs.push({ layout: 'wpt-scheme', token: inScheme });
  if (hasWimseSignature(headerOf(call, 'signature-input'))) proofs.push({ layout: 'http-signature' });
  return proofs;
}

function wptCredentials(call: WithHeaders): string | undefined {
  return /^WPT +(.+)$/i.exec(headerOf(call, 'authorization') ?? '')?.[1];
}
