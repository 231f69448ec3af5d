import { createHash } from 'node:crypto';
import { parseDictionary, serializeDictionary } from 'structured-headers';

/** The algorithms that RFC 9530 §7.2 lists as active, with Node's names for them. */
const ALGORITHMS = new Map([
  ['sha-256', 'sha256'],
  ['sha-512', 'sha512'],
]);

export function contentDigest(body: Uint8Array): string {
  return serializeDictionary({ 'sha-256': createHash('sha256').update(body).digest() });
}

/** Whether a `Content-Digest` header has a digest of a known algorithm, and every such digest is of this body. */
export function digestMatches(header: string, body: Uint8Array): boolean {
  try {
    const digests = parseDictionary(header);
    const known = [...ALGORITHMS].filter(([name]) => digests.has(name));
    const fits = ([name, algorithm]: [string, string]): boolean =>
      bytesOf(digests.get(name)?.[0])?.equals(createHash(algorithm).update(body).digest()) ?? false;
    return known.length > 0 && known.every(fits);
  } catch {
    return false;
  }
}

/** The value of a structured field's byte sequence; nothing for a value of any other type. */
export function bytesOf(value: unknown): Buffer | undefined {
  return value instanceof ArrayBuffer ? Buffer.from(value) : undefined;
}
