// Rego spells times by Go's layouts (pkg.go.dev/time#Layout): each part of one reference time stands for that field.
import { abbreviationOf, type Civil, civilOf, daysIn, midnightOf, nanosecondsOf } from './civil.js';

export const WEEKDAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];
const MONTHS = 'January February March April May June July August September October November December'.split(' ');

const NAMED = new Map([
  ['ANSIC', 'Mon Jan _2 15:04:05 2006'],
  ['UnixDate', 'Mon Jan _2 15:04:05 MST 2006'],
  ['RubyDate', 'Mon Jan 02 15:04:05 -0700 2006'],
  ['RFC822', '02 Jan 06 15:04 MST'],
  ['RFC822Z', '02 Jan 06 15:04 -0700'],
  ['RFC850', 'Monday, 02-Jan-06 15:04:05 MST'],
  ['RFC1123', 'Mon, 02 Jan 2006 15:04:05 MST'],
  ['RFC1123Z', 'Mon, 02 Jan 2006 15:04:05 -0700'],
  ['RFC3339', '2006-01-02T15:04:05Z07:00'],
  ['RFC3339Nano', '2006-01-02T15:04:05.999999999Z07:00'],
]);

const FIELD =
  /(January|Monday|(?:Jan|Mon)(?![a-z])|MST|PM|pm|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;

type Reading = Civil & { hour12?: number; yearDay?: number; isPm?: boolean };
type Numeric = [member: Exclude<keyof Reading, 'isPm'>, pattern: string, width: number, filler?: string];

const NUMERIC = new Map<string, Numeric>([
  ['2006', ['year', '\\d{4}', 4]],
  ['15', ['hour', '\\d\\d?', 2]],
  ['_2', ['day', ' ?\\d\\d?', 2, ' ']],
  ['002', ['yearDay', '\\d{3}', 3]],
  ['__2', ['yearDay', ' {0,2}\\d{1,3}', 3, ' ']],
  ...(['month', 'day', 'hour12', 'minute', 'second'] as const).flatMap((member, n): [string, Numeric][] => [
    [`${n + 1}`, [member, '\\d\\d?', 1]],
    [`0${n + 1}`, [member, '\\d\\d', 2]],
  ]),
]);

/** Literal text and fields, by turns. */
const partsOf = (layout: string): string[] => (NAMED.get(layout) ?? layout).split(FIELD);

const namesFor = (field: string): string[] =>
  (field.startsWith('J') ? MONTHS : WEEKDAYS).map((name) => (field.length === 3 ? name.slice(0, 3) : name));

export function format(ns: bigint, zone: string, layout: string): string {
  const civil = civilOf(ns, zone);
  const midnight = midnightOf(civil);
  const yearDay = (midnight.getTime() - midnightOf({ year: civil.year, month: 1, day: 0 }).getTime()) / 86_400_000;
  const values = { ...civil, yearDay, hour12: civil.hour % 12 || 12 };
  const write = (field: string): string => {
    const [member, , width = 0, filler = '0'] = NUMERIC.get(field) ?? [];
    if (member) return String(values[member]).padStart(width, filler);
    if (field === '06') return String(civil.year).slice(-2);
    if (field === 'MST') return abbreviationOf(zone, ns) ?? offsetText(civil.offset % 3600 ? '-0700' : '-07', civil);
    if (/^[JM]/.test(field))
      return namesFor(field)[field.startsWith('J') ? civil.month - 1 : midnight.getUTCDay()] ?? '';
    if (/^[Pp]/.test(field)) return civil.hour >= 12 ? field : field.replace('P', 'A').replace('p', 'a');
    if (/^[-Z]/.test(field)) return offsetText(field, civil);
    const fraction = (field.charAt(0) + String(civil.nanos).padStart(9, '0')).slice(0, field.length);
    return field.endsWith('9') ? fraction.replace(/[.,]?0*$/, '') : fraction;
  };
  return partsOf(layout)
    .map((part, n) => (n % 2 ? write(part) : part))
    .join('');
}

function offsetText(field: string, { offset }: Civil): string {
  if (offset === 0 && field.startsWith('Z')) return 'Z';
  const digits = new Date(Math.abs(offset) * 1000).toISOString().slice(11, 19);
  return (
    (offset < 0 ? '-' : '+') + (field.includes(':') ? digits : digits.replaceAll(':', '')).slice(0, field.length - 1)
  );
}

/** @throws RangeError if the text does not fit the layout, or names a time that there is not */
export function parse(layout: string, text: string): bigint {
  const read: Reading = { year: 0, month: 0, day: 0, hour: 0, minute: 0, second: 0, nanos: 0, offset: 0 };
  let rest = text;
  const take = (pattern: string, flags = ''): string => {
    const [found] = new RegExp(`^(?:${pattern})`, flags).exec(rest) ?? [];
    if (found === undefined) throw new RangeError('the text does not fit the layout');
    rest = rest.slice(found.length);
    return found;
  };
  const parts = partsOf(layout);
  for (const [n, part] of parts.entries()) {
    if (n % 2) readField(part, read, take);
    else take(part.replace(/[^\w ]/g, '\\$&').replace(/ +/g, '(?: +|$)'));
    // Seconds may have a fraction that the layout does not show.
    if (n % 2 && /^0?5$/.test(part) && !/^[.,]/.test(parts[n + 2] ?? '')) readField('.9', read, take);
  }
  take('$');
  return nanosecondsOf(settled(read));
}

const LEAST_AND_MOST = { month: [1, 12], day: [1, 31], hour: [0, 23], hour12: [0, 12], yearDay: [1, 366] };

function readField(field: string, read: Reading, take: (pattern: string, flags?: string) => string): void {
  const [member, pattern = ''] = NUMERIC.get(field) ?? [];
  if (member) {
    const value = (read[member] = Number(take(pattern)));
    const [least = 0, most = 59] = (LEAST_AND_MOST as Partial<Record<string, number[]>>)[member] ?? [];
    if (member !== 'year' && (value < least || value > most)) throw new RangeError(`the ${member} is out of range`);
  } else if (field === '06') {
    read.year = 1969 + ((Number(take('\\d\\d')) + 31) % 100);
  } else if (field === 'MST') {
    // As in Go, an abbreviation says nothing about the offset.
    take('GMT[-+]\\d\\d?|[-+]\\d\\d|[A-Z]{3,4}T|[A-Z]{3}');
  } else if (/^[JM]/.test(field)) {
    const names = namesFor(field).map((name) => name.toLowerCase());
    const index = names.indexOf(take(names.join('|'), 'i').toLowerCase());
    if (field.startsWith('J')) read.month = index + 1;
  } else if (/^[Pp]/.test(field)) {
    read.isPm = take(field === 'PM' ? '[AP]M' : '[ap]m') === field;
  } else if (/^[-Z]/.test(field)) {
    const found = take(`${field.startsWith('Z') ? 'Z|' : ''}[-+]${field.slice(1).replace(/\d/g, '\\d')}`);
    const [hours = 0, minutes = 0, seconds = 0] = found.match(/\d\d/g)?.map(Number) ?? [];
    if (hours > 24 || minutes > 60 || seconds > 60) throw new RangeError('the offset is out of range');
    read.offset = (found.startsWith('-') ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds);
  } else {
    const found = take(field.endsWith('9') ? '(?:[.,]\\d+)?' : `[.,]\\d{${field.length - 1}}`);
    read.nanos = Number(found.slice(1, 10).padEnd(9, '0'));
  }
}

function settled(read: Reading): Civil {
  const { year, yearDay, isPm, hour12: shown = read.hour } = read;
  const date = midnightOf({ year, month: 1, day: yearDay ?? 1 });
  const [month, day] = [read.month || date.getUTCMonth() + 1, read.day || date.getUTCDate()];
  const isThatDay = yearDay === undefined || midnightOf({ year, month, day }).getTime() === date.getTime();
  if (day > daysIn(year, month) || !isThatDay) throw new RangeError('there is no such day');
  const hour = isPm && shown < 12 ? shown + 12 : isPm === false && shown === 12 ? 0 : shown;
  return { ...read, month, day, hour };
}
