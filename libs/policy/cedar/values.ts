import type { CedarValueJson } from '@cedar-policy/cedar-wasm/nodejs';

const MAX_DEPTH = 32;

/** Cedar's JSON reader, and the one under it, take an object with such a member for something other than a record. */
const ESCAPE = /^(__entity|__extn|__expr|\$serde_json::.*)$/s;

/** The input cannot be put to Cedar as what it is. */
export class UnfitInput extends Error {}

/** A value that we made, and so may be an extension. No JSON is an instance of this. */
export class Extension {
  constructor(
    readonly fn: 'decimal' | 'datetime',
    readonly arg: string,
  ) {}
}

/**
 * A number that Cedar cannot hold exactly becomes text. Comparing its size is then an error, where rounding it or
 * leaving it out could slip it past a `forbid`.
 */
export function decimal(value: number): Extension | string {
  const digits = String(value);
  if (!/^-?\d{1,14}(\.\d{1,4})?$/.test(digits)) return digits;
  return new Extension('decimal', digits.includes('.') ? digits : `${digits}.0`);
}

/** Cedar has no null, so a member or an element that is null is left out. */
export function recordOf(members: object, depth = 0): Record<string, CedarValueJson> {
  return Object.fromEntries(
    Object.entries(members).flatMap(([name, value]) => {
      if (ESCAPE.test(name)) throw new UnfitInput(`a member is named ${name.slice(0, 11)}, which Cedar reserves`);
      return value === null || value === undefined ? [] : [[textOf(name), valueOf(value, depth + 1)]];
    }),
  );
}

export function textOf(text: string): string {
  if (!text.isWellFormed()) throw new UnfitInput('a text is not well-formed Unicode');
  return text;
}

function valueOf(value: unknown, depth: number): CedarValueJson {
  if (depth > MAX_DEPTH) throw new UnfitInput(`it nests deeper than ${MAX_DEPTH} levels`);
  if (typeof value === 'boolean') return value;
  if (typeof value === 'string') return textOf(value);
  if (typeof value === 'number') return Number.isSafeInteger(value) ? value : valueOf(decimal(value), depth);
  if (value instanceof Extension) return { __extn: { fn: value.fn, arg: value.arg } };
  if (Array.isArray(value)) return value.filter((each) => each !== null).map((each) => valueOf(each, depth + 1));
  return recordOf(value as object, depth);
}
