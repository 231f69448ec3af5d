import { hash as digest, timingSafeEqual } from 'node:crypto';
import canonicalize from 'canonicalize';

/** H(x) of the protocol: the unpadded base64url SHA-256. */
export function hash(data: string | Uint8Array): string {
  return digest('sha256', data, 'base64url');
}

/** The RFC 8785 form of a JSON object. */
export function canonicalJson(value: object): string {
  return (canonicalize as unknown as (input: object) => string)(value);
}

/** Compares in a time that tells nothing about either secret, its length included. */
export function secretsMatch(given: string, expected: string): boolean {
  return timingSafeEqual(Buffer.from(hash(given)), Buffer.from(hash(expected)));
}
