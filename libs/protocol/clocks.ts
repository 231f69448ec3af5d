// The wall clock can be set wrongly and then put right. These two readings of it keep such a mistake from lasting.

/** How long the wall clock must keep to a jump ahead before anything is thrown away by it. */
const DOUBT_MS = 3_600_000;
const JITTER_MS = 1000;

const rising = { wall: Date.now(), monotonic: performance.now(), madeUp: 0 };

/** For the deadlines of caches and waits: `Date.now()`, with every step back made up for. It tells no date. */
export function risingNow(): number {
  const wall = Date.now();
  const monotonic = performance.now();
  if (wall < rising.wall) rising.madeUp += rising.wall - wall + monotonic - rising.monotonic;
  rising.wall = wall;
  rising.monotonic = monotonic;
  return wall + rising.madeUp;
}

const cautious: { offset: number; doubtedSince?: number } = { offset: Date.now() - performance.now() };

/** For what cannot be undone, such as forgetting a revocation: `Date.now()`, less any jump ahead that is still new. */
export function cautiousNow(): number {
  const wall = Date.now();
  const monotonic = performance.now();
  const expected = monotonic + cautious.offset;
  if (wall > expected + JITTER_MS && monotonic - (cautious.doubtedSince ??= monotonic) < DOUBT_MS) return expected;
  cautious.offset = wall - monotonic;
  cautious.doubtedSince = undefined;
  return wall;
}
