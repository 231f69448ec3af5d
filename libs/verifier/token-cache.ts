import { LRUCache } from 'lru-cache';
import { hash } from '#protocol/hash';
import { type KeyHistory, type KeySource, orFail } from '#protocol/jwt';
import { Refusal } from '#protocol/refusal';

interface Verified<Claims> {
  readonly token: string;
  readonly hash: string;
  readonly claims: Claims;
  readonly keys: KeyHistory;
  readonly checkedAt: number;
}

/** A token is thousands of characters long, so it is looked up by the end of its signature, and then compared. */
const endOf = (token: string): string => token.slice(-24);

/** Spares a call the signature check of a token that was verified before, until it expires or its issuer retires a key. */
export class TokenCache<Claims extends { readonly exp: number }> {
  private readonly verified = new LRUCache<string, Verified<Claims>>({ max: 20_000 });

  constructor(
    private readonly kind: 'wit' | 'aoat' | 'token',
    private readonly check: (token: string, now: number) => Promise<Claims>,
    private readonly signer: (claims: Claims) => KeySource | undefined,
  ) {}

  claimsOf(token: string, now: number): Claims | Promise<Claims> {
    const known = this.find(token);
    const holds = known && now < known.claims.exp && known.keys.isFresh && known.keys.lastRetirement < known.checkedAt;
    return holds ? known.claims : this.verify(token, now);
  }

  hashOf(token: string): string | undefined {
    return this.find(token)?.hash;
  }

  private find(token: string): Verified<Claims> | undefined {
    const known = this.verified.get(endOf(token));
    return known?.token === token ? known : undefined;
  }

  private async verify(token: string, now: number): Promise<Claims> {
    // Taken first, so that a retirement during the check counts against it.
    const checkedAt = performance.now();
    const claims = await orFail(this.check(token, now), ({ fault, message }) =>
      Refusal.of(`${this.kind}_${fault}`, message),
    );
    const keys = this.signer(claims)?.history;
    if (keys) this.verified.set(endOf(token), { token, hash: hash(token), claims, keys, checkedAt });
    return claims;
  }
}
