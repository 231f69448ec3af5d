import { createHash, createHmac } from 'node:crypto';
import { canonicalJson, hash } from './hash.js';
import type { Json } from './json.js';

/** What happened. It never holds a token, a secret or a prompt. */
export interface AuditEvent {
  readonly type: string;
  readonly outcome: 'success' | 'failure';
  /** `<IdP issuer>|<sub>`. */
  readonly user?: string;
  readonly agent?: string;
  readonly workload?: string;
  readonly grant?: string;
  readonly details?: Readonly<Record<string, Json | undefined>>;
}

export interface AuditRecord extends AuditEvent {
  readonly id: string;
  readonly time: string;
  /** The role that saw it happen. */
  readonly issuer: string;
  readonly chain: string;
  /** Counts from 1 in each chain. */
  readonly seq: number;
  /** The hash of the record before this one; empty in the first. */
  readonly prev: string;
  /** These two are present in an HMAC chain. `mac` is over all the rest, and so through `prev` over all before. */
  readonly keyId?: string;
  readonly mac?: string;
}

/** A record's stored form, and the hash that the next record points to. */
export function chainLink(record: AuditRecord): { body: string; hash: string } {
  const body = canonicalJson(record);
  return { body, hash: hash(body) };
}

export const HMAC_KEY_FORM = /^([\da-f]{2}){16,}$/i;

/** A secret that whoever rewrites a chain would need. */
export class HmacKey {
  /** Tells keys apart without giving one away. */
  readonly id: string;
  readonly #bytes: Buffer;

  /** @param hex matches {@link HMAC_KEY_FORM} */
  constructor(hex: string) {
    if (!HMAC_KEY_FORM.test(hex)) throw new RangeError('an HMAC key must be at least 16 bytes, written in hex');
    this.#bytes = Buffer.from(hex, 'hex');
    this.id = createHash('sha256').update(this.#bytes).digest('hex').slice(0, 12);
  }

  macOf(value: object): string {
    return createHmac('sha256', this.#bytes).update(canonicalJson(value)).digest('base64url');
  }

  stamp<T extends object>(value: T): T & { keyId: string; mac: string } {
    const named = { ...value, keyId: this.id };
    return { ...named, mac: this.macOf(named) };
  }
}
