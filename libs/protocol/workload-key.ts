import { createPublicKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { canonicalJson, hash } from './hash.js';
import type { KeySource } from './jwt.js';
import { label } from './text.js';

export const WORKLOAD_ALGORITHMS = ['ES256', 'EdDSA', 'Ed25519'] as const;

export interface WorkloadJwk {
  readonly kty: string;
  readonly crv: string;
  readonly x: string;
  readonly y?: string;
  readonly alg: (typeof WORKLOAD_ALGORITHMS)[number];
  readonly kid?: string;
}

export interface WorkloadKey {
  readonly jwk: WorkloadJwk;
  /** RFC 7638. */
  readonly thumbprint: string;
  readonly publicKey: KeyObject;
  readonly keys: KeySource;
}

const publicJwk = z.looseObject({
  alg: z.enum(WORKLOAD_ALGORITHMS).optional(),
  kid: label(128).optional(),
  d: z.never('is private key material; send the public key only').optional(),
});

const spkiPem = z.string().trim().startsWith('-----BEGIN PUBLIC KEY-----');

/** A workload's public key, from a JWK or from SPKI PEM text. */
export const workloadKey: z.ZodType<WorkloadKey> = z.unknown().transform((input, context) => {
  const fail = (message: string): never => {
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  };
  const given = (typeof input === 'string' ? spkiPem : publicJwk).safeParse(input);
  if (!given.success) {
    const [issue] = given.error.issues;
    return fail(issue?.path.length ? `${issue.path.join('.')} ${issue.message}` : 'must be a public JWK or SPKI PEM');
  }
  const key = importKey(given.data);
  if (!key) return fail('is not a valid public key');

  const algorithms = algorithmsFor(key);
  const [usual] = algorithms;
  if (!usual) return fail('must be a P-256 or Ed25519 key');
  const { alg = usual, kid } = typeof given.data === 'string' ? {} : given.data;
  if (!algorithms.includes(alg)) return fail(`is not a key for ${alg}`);

  const members = key.export({ format: 'jwk' }) as Omit<WorkloadJwk, 'alg'>;
  return {
    jwk: { ...members, alg, ...(kid && { kid }) },
    thumbprint: hash(canonicalJson(members)),
    publicKey: key,
    // Each curve has one algorithm, so a signature that verifies under this key used the algorithm in `jwk.alg`.
    keys: () => Promise.resolve([key]),
  };
});

function importKey(key: string | Record<string, unknown>): KeyObject | undefined {
  try {
    return createPublicKey(typeof key === 'string' ? key : { key, format: 'jwk' });
  } catch {
    return undefined;
  }
}

/** RFC 9864 renamed EdDSA over Ed25519, and both names are in use. */
function algorithmsFor(key: KeyObject): WorkloadJwk['alg'][] {
  if (key.asymmetricKeyType === 'ed25519') return ['EdDSA', 'Ed25519'];
  return key.asymmetricKeyDetails?.namedCurve === 'prime256v1' ? ['ES256'] : [];
}
