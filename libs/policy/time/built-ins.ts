import { Decimal } from 'decimal.js';
import { civilOf, daysIn, midnightOf, nanosecondsOf } from './civil.js';
import { format, parse, WEEKDAYS } from './layout.js';

const Exact = Decimal.clone({ precision: 100 });
const UNITS: Partial<Record<string, number>> = { ns: 1, us: 1e3, µs: 1e3, μs: 1e3, ms: 1e6, s: 1e9, m: 6e10, h: 36e11 };
const SPAN = /(\d+(?:\.\d*)?|\.\d+)(ns|[uµμm]s|[smh])/gy;

type BuiltIn = (...args: unknown[]) => unknown;

/** OPA's `time.*`, which a Wasm module leaves to its host. @param now gives one instant for a whole evaluation */
export function timeBuiltIns(now: () => number): Record<string, BuiltIn> {
  const builtIns: Record<string, BuiltIn> = {
    now_ns: () => BigInt(now()) * 1_000_000n,
    date: (time) => fieldsOf(...instant(time)).slice(0, 3),
    clock: (time) => fieldsOf(...instant(time)).slice(3),
    weekday: (time) => WEEKDAYS[midnightOf(civilOf(...instant(time))).getUTCDay()],
    add_date: addDate,
    diff,
    format: (time) => format(...instant(time), (Array.isArray(time) && text(time[2] ?? '')) || 'RFC3339Nano'),
    parse_ns: (layout, value) => parse(text(layout), text(value)),
    parse_rfc3339_ns: (value) => parse('RFC3339', text(value)),
    parse_duration_ns: (value) => duration(text(value)),
  };
  return Object.fromEntries(Object.entries(builtIns).map(([name, run]) => [`time.${name}`, forWasm(run)]));
}

/** As in OPA, a bad argument leaves the result undefined. Nanoseconds go as JSON text, which keeps every digit. */
function forWasm(run: BuiltIn): BuiltIn {
  return (...args) => {
    try {
      const result = run(...args);
      return typeof result === 'bigint' ? new TextEncoder().encode(String(within64Bits(result))).buffer : result;
    } catch (error) {
      if ((error as Error).name === 'RangeError') return undefined;
      throw error;
    }
  };
}

function within64Bits(value: bigint): bigint {
  if (BigInt.asIntN(64, value) !== value) throw new RangeError('out of range');
  return value;
}

function text(value: unknown): string {
  if (typeof value !== 'string') throw new RangeError('not text');
  return value;
}

function whole(value: unknown): number {
  if (!Number.isInteger(value) || Math.abs(value as number) > 2 ** 63) throw new RangeError('not a whole number');
  return value as number;
}

/** Of `ns` or `[ns, zone]`. The number has been rounded to a double, whose shortest digits are right to a microsecond. */
function instant(time: unknown): [ns: bigint, zone: string] {
  const [ns, zone = ''] = Array.isArray(time) ? (time as unknown[]) : [time];
  return [within64Bits(BigInt(String(whole(ns)))), text(zone) || 'UTC'];
}

function fieldsOf(ns: bigint, zone: string): number[] {
  const { year, month, day, hour, minute, second } = civilOf(ns, zone);
  return [year, month, day, hour, minute, second];
}

function addDate(time: unknown, years: unknown, months: unknown, days: unknown): bigint {
  const at = civilOf(...instant(whole(time)));
  return nanosecondsOf({
    ...at,
    year: at.year + whole(years),
    month: at.month + whole(months),
    day: at.day + whole(days),
  });
}

/** Years, months, days, hours, minutes and seconds apart, by the calendar of the first time's zone. */
function diff(first: unknown, second: unknown): number[] {
  const [[a, zone], [b]] = [instant(first), instant(second)];
  const [from, to] = [fieldsOf(a < b ? a : b, zone), fieldsOf(a < b ? b : a, zone)];
  const bases = [0, 12, daysIn(from[0] ?? 0, from[1] ?? 0), 24, 60, 60];
  let borrowed = 0;
  return bases.reduceRight<number[]>((smaller, base, n) => {
    const apart = (to[n] ?? 0) - (from[n] ?? 0) - borrowed;
    borrowed = apart < 0 ? 1 : 0;
    return [apart + borrowed * base, ...smaller];
  }, []);
}

/** Such as `-1h30.5m`. */
function duration(value: string): bigint {
  const unsigned = value.replace(/^[-+]/, '');
  if (unsigned === '0') return 0n;
  const spans = [...unsigned.matchAll(SPAN)];
  if (!unsigned || spans.map(([span]) => span).join('') !== unsigned) throw new RangeError('not a duration');
  const total = spans.reduce(
    (sum, [, count = '', unit = '']) => sum + BigInt(Exact.mul(count, UNITS[unit] ?? 0).toFixed(0, Exact.ROUND_DOWN)),
    0n,
  );
  return value.startsWith('-') ? -total : total;
}
