import { LRUCache } from 'lru-cache';
import { orFail } from '#protocol/jwt';
import { Refusal } from '#protocol/refusal';

/** Short, so that a token is soon checked again against keys that may have been retired. */
const TTL_MS = 60_000;

/** Spares a warm call the signature check of a token that was verified a moment ago. */
export class TokenCache<Claims extends { readonly exp: number }> {
  private readonly verified = new LRUCache<string, Claims>({ max: 20_000, ttl: TTL_MS });

  constructor(private readonly kind: 'wit' | 'aoat' | 'token') {}

  async verify(token: string, now: number, check: () => Promise<Claims>): Promise<Claims> {
    const known = this.verified.get(token);
    if (known && now < known.exp) return known;
    const claims = await orFail(check(), ({ fault, message }) => Refusal.of(`${this.kind}_${fault}`, message));
    this.verified.set(token, claims);
    return claims;
  }
}
