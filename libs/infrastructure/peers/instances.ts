import { LRUCache } from 'lru-cache';
import { risingNow } from '#protocol/clocks';
import type { Instance } from './registries.js';

const SHUN_MS = 30_000;

const keyOf = ({ host, port }: Instance): string => `${host} ${port}`;

/** What a registry last said of one service. */
export class Instances {
  private known?: readonly Instance[];
  private asking?: Promise<void>;
  private askAt = 0;
  private isFailing = false;
  private turn = 0;
  private readonly shunned = new LRUCache<string, true>({ max: 1000, ttl: SHUN_MS });

  constructor(
    private readonly ask: () => Promise<Instance[]>,
    private readonly cacheMs: number,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** In the order in which to try them: by turns, and those that have just failed last. */
  async inOrder(fits: (instance: Instance) => boolean): Promise<Instance[]> {
    if (risingNow() >= this.askAt) this.asking ??= this.renew().finally(() => (this.asking = undefined));
    if (!this.isFailing) await this.asking;
    const all = this.known?.filter(fits) ?? [];
    const first = this.turn++ % (all.length || 1);
    const rank = (instance: Instance): number => Number(this.shunned.has(keyOf(instance)));
    return [...all.slice(first), ...all.slice(0, first)].sort((a, b) => rank(a) - rank(b));
  }

  shun(instance: Instance): void {
    this.shunned.set(keyOf(instance), true);
  }

  /** While the registry is down, its last answer stands and no call waits for it. */
  private async renew(): Promise<void> {
    try {
      this.known = await this.ask();
      this.isFailing = false;
    } catch (error) {
      if (!this.isFailing) this.onFailure(error);
      this.isFailing = true;
    }
    this.askAt = risingNow() + (this.known?.length ? this.cacheMs : 1000);
  }
}
