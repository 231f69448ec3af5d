import { createPublicKey, type KeyObject } from 'node:crypto';
import { decodeProtectedHeader } from 'jose';
import { z } from 'zod';
import { canonicalJson, hash } from './hash.js';
import { numericDate, SIGNING_ALGORITHMS, TokenError, type TokenKind, verifyUntimedJwt } from './jwt.js';
import { label } from './text.js';

export const DPOP_HEADER = 'dpop';
export const DPOP_ALGORITHMS = SIGNING_ALGORITHMS;

/** For how long after its `iat` a proof is taken. */
export const DPOP_LIFETIME = 300;

/** Checking a signature costs more with the size of the key, and the caller chooses the key. */
const MAX_RSA_BITS = 4096;

const claims = z.object({
  jti: label(256).min(1),
  htm: z.string(),
  htu: z.string(),
  iat: numericDate,
  ath: z.string(),
});

const DPOP: TokenKind<z.output<typeof claims>> = { name: 'the DPoP proof', types: ['dpop+jwt'], claims };

/** The claims of a proof that goes with an access token, and the RFC 7638 thumbprint of the key that signed it. */
export type DpopProof = z.output<typeof claims> & { readonly thumbprint: string };

/** RFC 9449 §4.3, as far as it is about the proof alone. */
export async function verifyDpopProof(proof: string): Promise<DpopProof> {
  const key = embeddedKey(proof);
  const verified = await verifyUntimedJwt(proof, DPOP, () => () => Promise.resolve([key]));
  return { ...verified, thumbprint: hash(canonicalJson(key.export({ format: 'jwk' }))) };
}

function embeddedKey(proof: string): KeyObject {
  try {
    const { jwk = {} } = decodeProtectedHeader(proof);
    const key = createPublicKey({ key: jwk, format: 'jwk' });
    const { modulusLength = 0, publicExponent = 0n } = key.asymmetricKeyDetails ?? {};
    if (!('d' in jwk) && modulusLength <= MAX_RSA_BITS && publicExponent < 2n ** 32n) return key;
  } catch {
    // Whatever is wrong with it, the answer is the one below.
  }
  throw new TokenError('malformed', `the DPoP proof must be a JWT with a public key in its jwk header`);
}
