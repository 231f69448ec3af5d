const SECOND = 1_000_000_000n;

/** What a clock and a calendar show. `month` counts from 1, and `offset` is in seconds east of UTC. */
export type Civil = Record<'year' | 'month' | 'day' | 'hour' | 'minute' | 'second' | 'nanos' | 'offset', number>;

const formats = new Map<string, Intl.DateTimeFormat>();

function zoneText(zone: string, ms: number, timeZoneName: 'longOffset' | 'short', locale = 'en-US'): string {
  const key = `${locale} ${timeZoneName} ${zone}`;
  if (formats.size > 200) formats.clear();
  const timeZone = zone === 'Local' ? undefined : zone;
  const format = formats.get(key) ?? new Intl.DateTimeFormat(locale, { timeZone, timeZoneName });
  formats.set(key, format);
  return format.formatToParts(ms).find(({ type }) => type === 'timeZoneName')?.value ?? '';
}

/** @throws RangeError for a zone that there is not */
function offsetAt(zone: string, ms: number): number {
  if (zone === 'UTC') return 0;
  const [, sign, ...parts] = /([-+])(\d\d):(\d\d):?(\d*)/.exec(zoneText(zone, ms, 'longOffset')) ?? [];
  return (sign === '-' ? -1 : 1) * parts.reduce((sum, part) => sum * 60 + Number(part), 0);
}

/** Such as CET. Each locale knows only the abbreviations that its speakers use. */
export function abbreviationOf(zone: string, ns: bigint): string | undefined {
  return ['en-US', 'en-GB', 'en-AU', 'en-IN', 'en-ZA', 'ja-JP']
    .map((locale) => zoneText(zone, Number(ns / 1_000_000n), 'short', locale))
    .find((name) => /^[A-Z]+$/.test(name));
}

export function civilOf(ns: bigint, zone: string): Civil {
  const nanos = ((ns % SECOND) + SECOND) % SECOND;
  const ms = Number((ns - nanos) / SECOND) * 1000;
  const offset = offsetAt(zone, ms);
  const at = new Date(ms + offset * 1000);
  const date = { year: at.getUTCFullYear(), month: at.getUTCMonth() + 1, day: at.getUTCDate() };
  const clock = { hour: at.getUTCHours(), minute: at.getUTCMinutes(), second: at.getUTCSeconds() };
  return { ...date, ...clock, nanos: Number(nanos), offset };
}

/** Days and months past their end carry over. Unlike `Date.UTC`, it takes the year 50 for the year 50. */
export function midnightOf({ year, month, day }: Pick<Civil, 'year' | 'month' | 'day'>): Date {
  return new Date(new Date(0).setUTCFullYear(year, month - 1, day));
}

export function nanosecondsOf(civil: Civil): bigint {
  const { hour, minute, second, offset, nanos } = civil;
  const seconds = midnightOf(civil).getTime() / 1000 + hour * 3600 + minute * 60 + second - offset;
  return BigInt(seconds) * SECOND + BigInt(nanos);
}

export function daysIn(year: number, month: number): number {
  return midnightOf({ year, month: month + 1, day: 0 }).getUTCDate();
}
