import { LRUCache } from 'lru-cache';
import { RateLimiterMemory, type RateLimiterRes } from 'rate-limiter-flexible';
import { Problem } from '#protocol/problem';

const MAX_COUNTERS = 50_000;

/** How often something may happen under one key, counted in this process alone. */
export class Rate {
  private readonly counters: RateLimiterMemory;
  /** The limiter has no bound of its own, so the counters that were used longest ago are dropped. */
  private readonly recent = new LRUCache<string, true>({
    maxSize: MAX_COUNTERS,
    sizeCalculation: () => 1,
    dispose: (_value, key) => void this.counters.delete(key),
  });

  /** @param what is counted, as in "too many requests from this address" */
  constructor(
    private readonly what: string,
    private readonly most: number,
    private readonly windowSeconds: number,
  ) {
    this.counters = new RateLimiterMemory({ points: most, duration: windowSeconds });
  }

  /** Counts one more, and gives a refusal if that is one too many. */
  count(key: string): Promise<Problem | undefined> {
    if (!this.recent.get(key)) this.recent.set(key, true);
    return this.counters.consume(key).then(
      () => undefined,
      (state: unknown) => this.refusal(state as RateLimiterRes),
    );
  }

  /** The refusal that one more would get. */
  async peek(key: string): Promise<Problem | undefined> {
    const state = await this.counters.get(key);
    return state && state.consumedPoints >= this.most && state.msBeforeNext > 0 ? this.refusal(state) : undefined;
  }

  private refusal({ msBeforeNext }: RateLimiterRes): Problem {
    const seconds = Math.max(1, Math.ceil(msBeforeNext / 1000));
    const detail = `too many ${this.what}: the limit is ${this.most} in ${this.windowSeconds} s; try again in ${seconds} s`;
    return new Problem(429, 'rate_limited', detail, { headers: { 'Retry-After': String(seconds) } });
  }
}
