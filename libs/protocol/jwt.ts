import type { KeyObject } from 'node:crypto';
import type { ProtectedHeaderParameters } from 'jose';
import { z } from 'zod';
import { type CompactJws, readJws, verifiesUnder } from './compact-jws.js';
import { parse } from './problem.js';
import { CLOCK_SKEW, epochSeconds } from './time.js';

/** Asymmetric algorithms only: with a shared secret, whoever can check a token could also make one. */
export const SIGNING_ALGORITHMS = [
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
] as const;

export type TokenFault =
  'malformed' | 'wrong_type' | 'untrusted_issuer' | 'bad_signature' | 'expired' | 'not_yet_valid';

export class TokenError extends Error {
  override readonly name = 'TokenError';

  constructor(
    readonly fault: TokenFault,
    message: string,
  ) {
    super(message);
  }
}

/**
 * The keys of one party that could have signed under this header. It throws if they cannot be found out.
 *
 * @param doubted the last answer verified nothing, as happens when a party puts a new key under an old `kid`
 */
export type KeySource = (
  header: ProtectedHeaderParameters,
  doubted?: boolean,
) => Promise<readonly (KeyObject | CryptoKey)[]>;

export interface TokenKind<Claims> {
  /** How messages refer to the token. */
  readonly name: string;
  /** The accepted values of the `typ` header; `undefined` stands for none. */
  readonly types: readonly (string | undefined)[];
  readonly claims: z.ZodType<Claims>;
  /** Seconds for which the token is still taken after `exp`. */
  readonly grace?: number;
}

/** Up to the year 9999, so that every accepted time is a valid `Date`. */
export const numericDate = z.number().min(0).max(253402300799);

const lifetime = z.object({ exp: numericDate, iat: numericDate.optional(), nbf: numericDate.optional() });

/**
 * Checks a JWT's form, type, signature and time, in that order.
 *
 * @param signer picks the trusted keys from claims that are not yet verified, or none if their issuer is not trusted
 */
export async function verifyJwt<Claims>(
  token: string,
  kind: TokenKind<Claims>,
  signer: (claims: Claims) => KeySource | undefined,
  now: number = epochSeconds(),
): Promise<Claims> {
  const { claims, times } = await open(token, kind, signer, lifetime);
  const { exp, iat = 0, nbf = 0 } = times;
  if (exp + (kind.grace ?? 0) <= now) throw new TokenError('expired', `${kind.name} has expired`);
  if (Math.max(iat, nbf) > now + CLOCK_SKEW) throw new TokenError('not_yet_valid', `${kind.name} is not valid yet`);
  return claims;
}

/** For a token with no `exp`, whose time the caller checks by rules of its own. */
export async function verifyUntimedJwt<Claims>(
  token: string,
  kind: TokenKind<Claims>,
  signer: (claims: Claims) => KeySource | undefined,
): Promise<Claims> {
  return (await open(token, kind, signer, z.unknown())).claims;
}

async function open<Claims, Times>(
  token: string,
  kind: TokenKind<Claims>,
  signer: (claims: Claims) => KeySource | undefined,
  timeClaims: z.ZodType<Times>,
): Promise<{ claims: Claims; times: Times }> {
  const jws = decode(token, kind.name);
  const { header, payload } = jws;
  checkType(header, kind);
  const malformed = (detail: string): Error => new TokenError('malformed', `${kind.name} has a bad claim: ${detail}`);
  const claims = parse(kind.claims, payload, malformed);
  const times = parse(timeClaims, payload, malformed);

  const keys = signer(claims);
  if (!keys) throw new TokenError('untrusted_issuer', `${kind.name} is not from a trusted issuer or trust domain`);
  await checkSignature(jws, keys, kind.name);
  return { claims, times };
}

function decode(token: string, name: string): CompactJws {
  try {
    return readJws(token);
  } catch {
    throw new TokenError('malformed', `${name} is not a signed JWT`);
  }
}

/** RFC 8725 §3.11: the type keeps a token made for one purpose from serving another. */
function checkType({ typ }: { typ?: unknown }, { name, types }: TokenKind<unknown>): void {
  const type = typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : typ;
  if (!types.some((accepted) => accepted === type)) {
    throw new TokenError('wrong_type', `${name} must have the header typ ${String(types[0])}`);
  }
}

async function checkSignature(jws: CompactJws, keys: KeySource, name: string): Promise<void> {
  const { token, header } = jws;
  // Base64 has spare bits, so several spellings decode to one signature. Only the canonical one is the token.
  const signature = token.slice(token.lastIndexOf('.') + 1);
  const canonical = Buffer.from(signature, 'base64url').toString('base64url') === signature;
  if (canonical && SIGNING_ALGORITHMS.some((alg) => alg === header.alg)) {
    const known = await keys(header);
    if (await verifiesUnderAny(jws, known)) return;
    const again = known.length > 0 ? await keys(header, true) : [];
    if (
      await verifiesUnderAny(
        jws,
        again.filter((key) => !known.includes(key)),
      )
    )
      return;
  }
  throw new TokenError('bad_signature', `the signature of ${name} does not verify`);
}

async function verifiesUnderAny(jws: CompactJws, keys: Awaited<ReturnType<KeySource>>): Promise<boolean> {
  for (const key of keys) if (await verifiesUnder(jws, key)) return true;
  return false;
}

/** Runs a token check, and turns a {@link TokenError} into the error that the caller's own protocol expects. */
export async function orFail<T>(check: Promise<T>, fail: (error: TokenError) => Error): Promise<T> {
  try {
    return await check;
  } catch (error) {
    throw error instanceof TokenError ? fail(error) : error;
  }
}

/** Whether `signature`, a detached JWS of the type `typ` (RFC 7515 appendix F), is over `text`. */
export async function checkSignedText(signature: string, text: string, typ: string, keys: KeySource): Promise<boolean> {
  const jws = signature.replace('..', `.${Buffer.from(text).toString('base64url')}.`);
  try {
    if (jws === signature) return false;
    const read = decode(jws, typ);
    checkType(read.header, { name: typ, types: [typ], claims: z.unknown() });
    await checkSignature(read, keys, typ);
    return true;
  } catch (error) {
    if (error instanceof TokenError) return false;
    throw error;
  }
}
