import { KeyObject, verify } from 'node:crypto';
import { compactVerify, decodeJwt, decodeProtectedHeader, type JWTPayload, type ProtectedHeaderParameters } from 'jose';
import { isMapping } from '#config/names';

// Every call has a proof to check, and jose takes much longer over it than node:crypto does. So a token of the
// plainest form is handled here, and any other is left to jose. A test holds the two to the same answers.

const PLAIN = /^[\w-]+\.[\w-]+\.[\w-]+$/;
const PLAIN_HEADER: ReadonlySet<string> = new Set(['alg', 'typ', 'kid']);

export interface CompactJws {
  readonly token: string;
  readonly header: ProtectedHeaderParameters;
  readonly payload: JWTPayload;
  readonly isPlain: boolean;
}

/** The header that was read last, which is nearly always the next token's too. */
let latest: { readonly part: string; readonly header?: ProtectedHeaderParameters } = { part: '' };

/** Checks nothing but the form, and throws if that is wrong. */
export function readJws(token: string): CompactJws {
  if (PLAIN.test(token)) {
    const dot = token.indexOf('.');
    const header = plainHeaderIn(token.slice(0, dot));
    const payload = header && objectIn(token.slice(dot + 1, token.lastIndexOf('.')));
    if (header && payload) return { token, header, payload, isPlain: true };
  }
  return { token, header: decodeProtectedHeader(token), payload: decodeJwt(token), isPlain: false };
}

function plainHeaderIn(part: string): ProtectedHeaderParameters | undefined {
  if (part === latest.part) return latest.header;
  const header = objectIn(part);
  const isPlain = header && Object.keys(header).every((name) => PLAIN_HEADER.has(name));
  latest = { part, header: isPlain ? Object.freeze(header) : undefined };
  return latest.header;
}

/** Base64 has spare bits, so several spellings decode to one value. Only in this one are they all zero. */
export function isCanonical(part: string): boolean {
  const last = ['', undefined, 'AQgw', 'AEIMQUYcgkosw048'][part.length % 4];
  return /^[\w-]*$/.test(part) && (last === '' || (last?.includes(part.slice(-1)) ?? false));
}

function objectIn(part: string): Record<string, unknown> | undefined {
  const text = Buffer.from(part, 'base64url').toString();
  // Buffer passes over what jose refuses: a length that no base64 has, and bytes that are no UTF-8.
  if (part.length % 4 === 1 || text.includes('\uFFFD')) return undefined;
  try {
    const value: unknown = JSON.parse(text);
    return isMapping(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function verifiesUnder(jws: CompactJws, key: KeyObject | CryptoKey): boolean | Promise<boolean> {
  const { token, header, isPlain } = jws;
  const dot = token.lastIndexOf('.');
  if (isPlain && key instanceof KeyObject && key.type === 'public' && (token.length - dot - 1) % 4 !== 1) {
    const [signed, signature] = [
      Buffer.from(token.slice(0, dot), 'latin1'),
      Buffer.from(token.slice(dot + 1), 'base64url'),
    ];
    if (header.alg === 'ES256' && key.asymmetricKeyDetails?.namedCurve === 'prime256v1')
      return verify('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }, signature);
    if ((header.alg === 'EdDSA' || header.alg === 'Ed25519') && key.asymmetricKeyType === 'ed25519')
      return verify(null, signed, key, signature);
  }
  return compactVerify(token, key).then(
    () => true,
    () => false,
  );
}
