import { createLocalJWKSet, errors, type JSONWebKeySet } from 'jose';
import { risingNow } from '#protocol/clocks';
import type { KeyHistory, KeySource } from '#protocol/jwt';
import { unavailable } from '#protocol/problem';
import { boundedFetch, type Transport } from './bounded-fetch.js';

/** Tokens that match no known key cause at most one fetch in this time. */
export const REFETCH_SECONDS = 5;

const CACHE_SECONDS = { least: 1, usual: 300, most: 3600 };
/** How long past their time known keys are still used while their publisher cannot be reached. */
const OUTAGE_MS = 600_000;
const RETRY_MS = 1000;
const TIMEOUT_MS = 3000;

export interface RemoteKeys extends KeySource {
  /** Fills the cache ahead of the first token. A failure delays no later fetch. */
  prefetch(): Promise<void>;
  /** Whether there are keys that may still be used, whatever became of the latest fetch. */
  hasKeys(): boolean;
}

/** The keys at a configured URL, kept for as long as their publisher says. */
export function remoteKeys(jwksUrl: string, send: Transport = boundedFetch): RemoteKeys {
  const cache = new KeyCache(jwksUrl, send);
  const source: KeySource = (header, doubted) => cache.find(header, doubted);
  return Object.assign(source, {
    history: cache,
    prefetch: () => cache.prefetch(),
    hasKeys: () => cache.usable() !== undefined,
  });
}

export function localKeys(jwks: JSONWebKeySet): KeySource {
  const lookup = createLocalJWKSet(jwks);
  return async (header) => {
    try {
      return [await lookup(header)];
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey) return [];
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      const keys: CryptoKey[] = [];
      for await (const key of error) keys.push(key);
      return keys;
    }
  };
}

interface Fetched {
  readonly keys: KeySource;
  readonly published: readonly string[];
  readonly freshUntil: number;
}

class KeyCache implements KeyHistory {
  lastRetirement = -Infinity;
  private known?: Fetched;
  /** Set while the latest fetch is one that failed. */
  private failure?: { readonly cause: unknown; readonly retryAt: number };
  private fetching?: Promise<void>;
  private refetchAt = 0;

  constructor(
    private readonly url: string,
    private readonly send: Transport,
  ) {}

  get isFresh(): boolean {
    const now = risingNow();
    return now < (this.known?.freshUntil ?? 0) || (now < (this.failure?.retryAt ?? 0) && this.usable() !== undefined);
  }

  async prefetch(): Promise<void> {
    const fetched = await this.fetch();
    this.known ??= fetched;
  }

  async find(...[header, doubted = false]: Parameters<KeySource>): ReturnType<KeySource> {
    const isRenewed = await this.renewIfStale();
    let keys = await this.lookUp(header);
    if (keys.length > 0 && !doubted) return keys;

    const mayRefetch = risingNow() >= this.refetchAt;
    if (mayRefetch) this.refetchAt = risingNow() + REFETCH_SECONDS * 1000;
    await (mayRefetch && !isRenewed ? this.renew() : this.fetching);
    keys = await this.lookUp(header);
    if (keys.length === 0 && this.failure) throw this.unavailable(this.failure.cause);
    return keys;
  }

  /** Resolves to whether it waited for a fetch. */
  private async renewIfStale(): Promise<boolean> {
    if (risingNow() < (this.failure?.retryAt ?? 0) || risingNow() < (this.known?.freshUntil ?? 0)) return false;
    const renewal = this.renew();
    // Once the publisher is known to be down, calls no longer wait to find that out again.
    if (this.failure && this.usable()) return false;
    await renewal;
    return true;
  }

  usable(): KeySource | undefined {
    return this.known && risingNow() < this.known.freshUntil + OUTAGE_MS ? this.known.keys : undefined;
  }

  private async lookUp(header: Parameters<KeySource>[0]): ReturnType<KeySource> {
    const keys = this.usable();
    if (!keys) throw this.unavailable(this.failure?.cause);
    return keys(header).catch((error: unknown) => {
      throw this.unavailable(error);
    });
  }

  private renew(): Promise<void> {
    this.fetching ??= this.fetch()
      .then(
        (fetched) => {
          const isGone = (key: string): boolean => !fetched.published.includes(key);
          if (this.known?.published.some(isGone)) this.lastRetirement = performance.now();
          this.known = fetched;
          this.failure = undefined;
        },
        (cause: unknown) => {
          this.failure = { cause, retryAt: risingNow() + (this.usable() ? REFETCH_SECONDS * 1000 : RETRY_MS) };
        },
      )
      .finally(() => (this.fetching = undefined));
    return this.fetching;
  }

  private async fetch(): Promise<Fetched> {
    const headers = { Accept: 'application/jwk-set+json, application/json' };
    const response = await this.send(this.url, { headers }, { timeoutMs: TIMEOUT_MS });
    if (response.status !== 200) throw new Error(`the answer has the status ${response.status}`);
    const jwks = (await response.json()) as JSONWebKeySet;
    const keys = localKeys(jwks);
    return {
      keys,
      published: jwks.keys.map((key) => JSON.stringify(key)),
      freshUntil: risingNow() + freshSeconds(response.headers) * 1000,
    };
  }

  private unavailable(cause: unknown): Error {
    return unavailable(`the keys at ${this.url} could not be fetched`, cause);
  }
}

/** RFC 9111 §4.2, within bounds: a publisher can neither cause a fetch for each call nor make a key last for days. */
function freshSeconds(headers: Headers): number {
  const control = headers.get('cache-control') ?? '';
  if (/\bno-(store|cache)\b/i.test(control)) return REFETCH_SECONDS;
  const maxAge = /(?:^|[\s,])max-age="?(\d+)/i.exec(control)?.[1] ?? CACHE_SECONDS.usual;
  const left = Number(maxAge) - Number(/^\d{1,10}$/.exec(headers.get('age') ?? '')?.[0] ?? 0);
  return Math.min(Math.max(left, CACHE_SECONDS.least), CACHE_SECONDS.most);
}
