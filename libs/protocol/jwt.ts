import type { KeyObject } from 'node:crypto';
import type { ProtectedHeaderParameters } from 'jose';
import { z } from 'zod';
import { type CompactJws, isCanonical, readJws, verifiesUnder } from './compact-jws.js';
import { MAX_JSON_DEPTH } from './json.js';
import { parse } from './problem.js';
import { CLOCK_SKEW, epochSeconds } from './time.js';

/** Asymmetric algorithms only: with a shared secret, whoever can check a token could also make one. */
export const SIGNING_ALGORITHMS = [
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
] as const;

const MAX_TOKEN_LENGTH = 64 * 1024;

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
export interface KeySource {
  (header: ProtectedHeaderParameters, doubted?: boolean): Promise<readonly (KeyObject | CryptoKey)[]>;
  /** Without it, nothing that these keys have verified may be remembered. */
  readonly history?: KeyHistory;
}

export interface KeyHistory {
  /** When a key was last found to have gone, by `performance.now()`. */
  readonly lastRetirement: number;
  /** False once the keys are due to be looked up again. */
  readonly isFresh: boolean;
}

export interface TokenKind<Claims> {
  /** How messages refer to the token. */
  readonly name: string;
  /** The accepted values of the `typ` header; `undefined` stands for none. */
  readonly types: readonly (string | undefined)[];
  readonly claims: z.ZodType<Claims>;
  /** Seconds for which the token is still taken after `exp`. */
  readonly grace?: number;
  /** For a kind that may be longer than other tokens. */
  readonly maxLength?: number;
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
  const { jws, claims } = open(token, kind);
  const times = claimsOf(jws, lifetime, kind.name);
  await checkSignature(jws, trusted(signer(claims), kind.name), kind.name);
  checkTime(times, kind, now);
  return claims;
}

/** Like {@link verifyJwt}, for a token that one known key must have signed. */
export async function verifyJwtUnder<Claims>(
  token: string,
  kind: TokenKind<Claims>,
  key: KeyObject,
  now: number,
): Promise<Claims> {
  const { jws, claims } = open(token, kind);
  const times = claimsOf(jws, lifetime, kind.name);
  if (!maySign(jws) || !(await verifiesUnder(jws, key))) throw badSignature(kind.name);
  checkTime(times, kind, now);
  return claims;
}

/** For a token with no `exp`, whose time the caller checks by rules of its own. */
export async function verifyUntimedJwt<Claims>(
  token: string,
  kind: TokenKind<Claims>,
  signer: (claims: Claims) => KeySource | undefined,
): Promise<Claims> {
  const { jws, claims } = open(token, kind);
  await checkSignature(jws, trusted(signer(claims), kind.name), kind.name);
  return claims;
}

function open<Claims>(token: string, kind: TokenKind<Claims>): { jws: CompactJws; claims: Claims } {
  const { name, maxLength = MAX_TOKEN_LENGTH } = kind;
  if (token.length > maxLength) throw new TokenError('malformed', `${name} is longer than ${maxLength} characters`);
  const jws = decode(token, name);
  if (isDeeperThan(MAX_JSON_DEPTH, jws.payload) || isDeeperThan(MAX_JSON_DEPTH, jws.header))
    throw new TokenError('malformed', `${name} nests deeper than ${MAX_JSON_DEPTH} levels`);
  checkType(jws.header, kind);
  return { jws, claims: claimsOf(jws, kind.claims, name) };
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((member) => isDeeperThan(levels - 1, member));
}

function claimsOf<Claims>({ payload }: CompactJws, schema: z.ZodType<Claims>, name: string): Claims {
  return parse(schema, payload, (detail) => new TokenError('malformed', `${name} has a bad claim: ${detail}`));
}

function trusted(keys: KeySource | undefined, name: string): KeySource {
  if (keys) return keys;
  throw new TokenError('untrusted_issuer', `${name} is not from a trusted issuer or trust domain`);
}

function checkTime({ exp, iat = 0, nbf = 0 }: z.output<typeof lifetime>, kind: TokenKind<unknown>, now: number): void {
  if (exp + (kind.grace ?? 0) <= now) throw new TokenError('expired', `${kind.name} has expired`);
  if (Math.max(iat, nbf) > now + CLOCK_SKEW) throw new TokenError('not_yet_valid', `${kind.name} is not valid yet`);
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
  if (typ === types[0]) return;
  const type = typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : typ;
  if (!types.some((accepted) => accepted === type)) {
    throw new TokenError('wrong_type', `${name} must have the header typ ${String(types[0])}`);
  }
}

function maySign({ token, header }: CompactJws): boolean {
  return SIGNING_ALGORITHMS.some((alg) => alg === header.alg) && isCanonical(token.slice(token.lastIndexOf('.') + 1));
}

function badSignature(name: string): TokenError {
  return new TokenError('bad_signature', `the signature of ${name} does not verify`);
}

async function checkSignature(jws: CompactJws, keys: KeySource, name: string): Promise<void> {
  if (!maySign(jws)) throw badSignature(name);
  const known = await keys(jws.header);
  if (await verifiesUnderAny(jws, known)) return;
  const again = known.length > 0 ? await keys(jws.header, true) : [];
  const others = again.filter((key) => !known.includes(key));
  if (!(await verifiesUnderAny(jws, others))) throw badSignature(name);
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
