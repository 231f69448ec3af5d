import { z } from 'zod';
import { redirectUri } from '#config/schema/values';
import { randomSecret } from '#infrastructure/http/browser';
import type { MasterKey } from '#infrastructure/keys/master-key';
import { secretsMatch } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import { isLoopbackUri } from '#protocol/redirect-uri';

// What agents and clients that operators register have in common.

const MAX_OVERLAP = 30 * 86_400;

/** With no `:` or `|`, it fits HTTP Basic and cannot pass for a URL, a person or a group. */
export const newId = z
  .string()
  .regex(/^[a-zA-Z\d][\w.-]{0,99}$/, 'must be up to 100 letters, digits and ._-, and begin with a letter or digit');

export const redirectUris = z
  .array(
    z
      .string()
      .regex(/^[\x21-\x7e]{1,2000}$/, 'must be up to 2000 ASCII characters, with no space')
      .pipe(redirectUri)
      .refine(
        (uri) => isLoopbackUri(uri) || /^(https:\/\/|[a-z][a-z\d+-]*(\.[a-z\d+-]+)+:)/i.test(uri),
        'must be https, http on a loopback address, or have a private scheme such as com.example.app:',
      ),
  )
  .max(20);

export const overlapSeconds = z.int().min(0).max(MAX_OVERLAP).describe('How long the old secret goes on working.');

export function inConfiguration(what: string): Problem {
  return new Problem(409, 'conflict', `this ${what} is in the configuration; change it there`);
}

/** Only MACs are kept. A secret is random, so nothing slower is needed. */
export interface KeptSecret {
  readonly mac: string;
  readonly previous?: { readonly mac: string; readonly until: string };
}

/** Makes and checks the secrets of one agent or client. */
export class Secrets {
  constructor(
    private readonly masterKey: MasterKey,
    private readonly owner: string,
  ) {}

  /** Only the secret that this one replaces gets the overlap; any before it ends now. */
  make(replaced?: KeptSecret, overlap = 0): { secret: string; kept: KeptSecret } {
    const secret = randomSecret();
    const until = new Date(Date.now() + overlap * 1000).toISOString();
    const previous = replaced && overlap > 0 ? { mac: replaced.mac, until } : undefined;
    return { secret, kept: { mac: this.macOf(secret), previous } };
  }

  accepts(kept: KeptSecret, secret: string): boolean {
    const given = this.macOf(secret);
    const macs = [kept.mac, ...(kept.previous && overlapEnd(kept) ? [kept.previous.mac] : [])];
    return macs.some((mac) => secretsMatch(given, mac));
  }

  private macOf(secret: string): string {
    return this.masterKey.mac(JSON.stringify(['secret', this.owner, secret]));
  }
}

/** When the old secret stops working, if it still works. */
export function overlapEnd(kept: KeptSecret | null): string | undefined {
  const until = kept?.previous?.until;
  return until !== undefined && Date.parse(until) > Date.now() ? until : undefined;
}
