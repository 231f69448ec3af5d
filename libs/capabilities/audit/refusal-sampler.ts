import type { AuditEvent } from '#protocol/audit-record';

const MINUTE_MS = 60_000;
const FIRST_PAUSE_MS = 1000;

interface Tally {
  readonly event: AuditEvent;
  readonly since: string;
  count: number;
}

/**
 * Bounds what callers who proved nothing can make a process write. So many refusals of each type in a minute are
 * recorded whole. The rest are counted by layer and code, and the counts are written ever less often as a flood goes on.
 */
export class RefusalSampler {
  private readonly sampled = new Map<string, number>();
  private readonly tallies = new Map<string, Tally>();
  private minuteEnds = 0;
  private lastCounted = 0;
  private pauseMs = FIRST_PAUSE_MS;
  private timer?: NodeJS.Timeout;
  private writing: Promise<void> = Promise.resolve();

  constructor(
    private readonly perMinute: number,
    private readonly write: (counts: AuditEvent[]) => Promise<void>,
  ) {}

  /** Whether the refusal is to have a record of its own. If not, it has now been counted. */
  admits({ type, outcome, details }: AuditEvent): boolean {
    const now = performance.now();
    if (now >= this.minuteEnds) {
      this.minuteEnds = now + MINUTE_MS;
      this.sampled.clear();
    }
    const taken = this.sampled.get(type) ?? 0;
    if (taken < this.perMinute) {
      this.sampled.set(type, taken + 1);
      return true;
    }
    if (now - this.lastCounted > MINUTE_MS) this.pauseMs = FIRST_PAUSE_MS;
    this.lastCounted = now;
    const event = { type, outcome, details: { layer: details?.layer, code: details?.code } };
    this.add({ event, since: new Date().toISOString(), count: 1 });
    return false;
  }

  /** Writes the counts now. If that fails they are kept for the next time. */
  flush(): Promise<void> {
    this.writing = this.writing.then(async () => {
      clearTimeout(this.timer);
      this.timer = undefined;
      const tallies = [...this.tallies.values()];
      this.tallies.clear();
      if (tallies.length === 0) return;
      this.pauseMs = Math.min(2 * this.pauseMs, MINUTE_MS);
      const counts = tallies.map(({ event, since, count }) => ({
        ...event,
        details: { ...event.details, count, since },
      }));
      await this.write(counts).catch(() => tallies.forEach((tally) => this.add(tally)));
    });
    return this.writing;
  }

  private add(tally: Tally): void {
    const key = JSON.stringify(tally.event);
    const held = this.tallies.get(key);
    if (held) held.count += tally.count;
    else this.tallies.set(key, tally);
    this.timer ??= setTimeout(() => void this.flush(), this.pauseMs).unref();
  }
}
