import { decodeProtectedHeader, type JWK } from 'jose';
import { AuditFault, type Place } from './audit-fault.js';
import { isSignedBy } from './audit-file.js';
import type { HmacKey } from './audit-record.js';
import { canonicalJson, hash, secretsMatch } from './hash.js';

/** What the auditor brings. Nothing in a file can lower it: with neither, only the hashes are checked. */
export interface Trust {
  /** The public keys of the role that made the file. With them, it must be signed. */
  readonly keys?: readonly JWK[];
  /** With any, every record must carry the HMAC of one. */
  readonly hmacKeys?: readonly HmacKey[];
}

type Members = Readonly<Record<string, unknown>>;

/** Checks a record, as it stands on its line, by itself. */
export function checkRecord({ hash: claimed, ...record }: Members, place: Place, { hmacKeys }: Trust): void {
  if (hash(canonicalJson(record)) !== claimed) throw new AuditFault('changed', place, 'was changed');
  checkMac(record, place, hmacKeys, '');
}

export function checkMac({ mac, ...rest }: Members, place: Place, keys: Trust['hmacKeys'], what: string): void {
  if (!keys?.length) return;
  if (typeof mac !== 'string') throw new AuditFault('unproven', place, `${what}has no HMAC`);
  const key = keys.find(({ id }) => id === rest.keyId);
  if (!key) throw new AuditFault('unproven', place, `${what}is under another HMAC key, ${JSON.stringify(rest.keyId)}`);
  if (!secretsMatch(mac, key.macOf(rest)))
    throw new AuditFault('changed', place, `${what}was changed: its HMAC is wrong`);
}

export async function checkSignature(
  signed: { readonly what: string; readonly typ: string; readonly claims: object; readonly signature: unknown },
  keys: Trust['keys'],
  place: Place,
): Promise<void> {
  const { what, typ, claims, signature } = signed;
  if (typeof signature !== 'string') throw new AuditFault('unproven', place, `${what} is not signed`);
  if (!keys) throw new AuditFault('unproven', place, `${what} is signed, and no public keys were given to check it`);
  if (await isSignedBy(keys, typ, claims, signature)) return;
  const kid = kidOf(signature);
  throw kid === undefined || keys.some((key) => key.kid === kid)
    ? new AuditFault('changed', place, `${what} was changed: its signature does not verify`)
    : new AuditFault('unproven', place, `${what} is signed by the key ${kid}, which is not among those trusted`);
}

export function kidOf(signature: string): string | undefined {
  try {
    const { kid } = decodeProtectedHeader(signature);
    return typeof kid === 'string' ? kid : undefined;
  } catch {
    return undefined;
  }
}
