/**
 * How a call carries its proof and its AOAT. docs/proof-layouts.md shows each.
 *
 * - `proof-token`: a WPT in `Workload-Proof-Token`. This is the default.
 * - `http-signature`: an HTTP message signature, as in draft-ietf-wimse-http-signature.
 * - `wpt-scheme`: `Authorization: WPT`, as in draft-ietf-wimse-wpt-02, with the AOAT in `Agent-Authorization`.
 */
export type ProofLayout = (typeof PROOF_LAYOUTS)[number];

export const PROOF_LAYOUTS = ['proof-token', 'http-signature', 'wpt-scheme'] as const;

/** Holds the bare AOAT when the proof has taken `Authorization`. */
export const AOAT_HEADER = 'agent-authorization';

/** A transaction token means nothing to the five layers, but both drafts want it bound if it is there. */
export const TXN_TOKEN_HEADER = 'txn-token';
