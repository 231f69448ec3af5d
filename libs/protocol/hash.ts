import { hash as digest, timingSafeEqual } from 'node:crypto';
import canonicalize from 'canonicalize';

/** H(x) of the protocol: the unpadded base64url SHA-256. */
export function hash(data: string | Uint8Array): string {
  return digest('sha256', data, 'base64url');
}

/** The RFC 8785 form of a JSON object. */
export function canonicalJson(value: object): string {
  return isInOrder(value) ? JSON.stringify(value) : (canonicalize as unknown as (input: object) => string)(value);
}

/** Plain JSON with its members sorted, which the built-in writes as the RFC says, and much sooner than the library. */
function isInOrder(value: unknown): boolean {
  if (typeof value !== 'object')
    return value === undefined || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
  if (value === null) return true;
  if (Object.getPrototypeOf(value) !== Object.prototype) return Array.isArray(value) && value.every(isInOrder);
  let last = '';
  for (const name in value) {
    if (name < last || !isInOrder(value[name as keyof object])) return false;
    last = name;
  }
  return true;
}

/** Compares in a time that tells nothing about either secret, its length included. */
export function secretsMatch(given: string, expected: string): boolean {
  return timingSafeEqual(Buffer.from(hash(given)), Buffer.from(hash(expected)));
}
