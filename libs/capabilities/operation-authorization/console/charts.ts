import { LAYER_NAMES } from '#protocol/refusal';
import { counted } from './shown.js';

export const RANGES = {
  hour: { label: 'Last hour', interval: 'minute', stepMs: 60_000, steps: 60, labelEvery: 15 },
  day: { label: '24 hours', interval: 'hour', stepMs: 3_600_000, steps: 24, labelEvery: 6 },
  month: { label: '30 days', interval: 'day', stepMs: 86_400_000, steps: 30, labelEvery: 8 },
} as const;

export type Range = (typeof RANGES)[keyof typeof RANGES];

export interface Step extends Record<'allowed' | 'refused', number> {
  readonly time: string;
}

const DAY = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short', timeZone: 'UTC' });

/** Sizes are percentages, so a chart fits any width while its text keeps its size. */
function percent(part: number, whole: number): number {
  return whole === 0 ? 0 : Math.round((part / whole) * 10_000) / 100;
}

/** A round number, no less than `most`, whose half is whole too. */
function ceiling(most: number): number {
  const unit = 10 ** Math.max(0, Math.floor(Math.log10(most)));
  const tops = [1, 2, 3, 4, 6, 8, 10].map((times) => times * unit);
  return tops.find((top) => top >= most && top % 2 === 0) ?? most;
}

/** The start of the range, whose last step is the one that is under way. */
export function startOf({ stepMs, steps }: Range): number {
  return (Math.floor(Date.now() / stepMs) - steps + 1) * stepMs;
}

export function decisionsChart(series: readonly Step[], start: number, range: Range): object {
  const known = new Map(series.map((step) => [Date.parse(step.time), step]));
  const top = ceiling(Math.max(0, ...series.map(({ allowed, refused }) => allowed + refused)));
  // One refusal among a million calls still has to show.
  const height = (count: number): number => (count === 0 ? 0 : Math.max(0.75, percent(count, top)));
  const columns = Array.from({ length: range.steps }, (_, n) => {
    const time = new Date(start + n * range.stepMs);
    const { allowed = 0, refused = 0 } = known.get(+time) ?? {};
    const [lower, upper] = [height(allowed), height(refused)];
    return {
      label: range.interval === 'day' ? DAY.format(time) : time.toISOString().slice(11, 16),
      isLabelled: (range.steps - 1 - n) % range.labelEvery === 2,
      isEmpty: allowed + refused === 0,
      x: percent(n + 0.14, range.steps),
      middle: percent(n + 0.5, range.steps),
      allowed: { count: counted(allowed), y: (100 - lower).toFixed(2), height: lower },
      refused: { count: counted(refused), y: (100 - lower - upper).toFixed(2), height: upper },
    };
  });
  const short = new Intl.NumberFormat('en', { notation: 'compact' });
  const ticks = [0, 50, 100].map((y) => ({ y, label: short.format((top * (100 - y)) / 100) }));
  return { columns, ticks, width: percent(0.72, range.steps) };
}

export function layersChart(byLayer: Readonly<Partial<Record<number, number>>>): object[] {
  const counts = LAYER_NAMES.map((_, n) => byLayer[n + 1] ?? 0);
  return counts.map((count, n) => ({
    number: n + 1,
    name: LAYER_NAMES[n],
    count: counted(count),
    width: count === 0 ? 0 : Math.max(1, percent(count, Math.max(...counts))),
  }));
}
