import type { Origin } from '../findings.js';
import { isMapping, relaxed } from '../names.js';
import { StartupError } from '../startup-error.js';

export type Variables = Readonly<Record<string, string | undefined>>;

/** One value as it was written. Every kind of source is read into a list of these. */
export interface Property {
  /** Split at its dots and indexes. */
  readonly key: readonly string[];
  /** Text, an empty list, or nothing. */
  readonly value?: string | readonly [];
  readonly source: string;
  /** The line of each part of the key. */
  readonly lines?: readonly number[];
  /** The value is not searched for placeholders. */
  readonly literal?: boolean;
  /** Why the value cannot be used. It matters only if the property is one of ours. */
  readonly fault?: string;
}

export const MAX_PROPERTIES = 20_000;
export const MAX_DEPTH = 50;
export const MAX_DOCUMENTS = 1000;
/** Of all the keys and values that aliases, or placeholders, expand to. */
export const MAX_CHARACTERS = 8 * 1024 * 1024;

/** `a.b[0].c` has four parts, and `a[b.c]` has two. */
export function splitKey(key: string): string[] {
  const parts = key.match(/\[[^[\]]+\]|[^.[\]]+/g) ?? [key];
  return parts.slice(0, MAX_DEPTH).map((part) => part.replace(/^\[|\]$/g, ''));
}

export function originOf({ source, lines }: Property, part = -1): Origin {
  return { source, line: lines?.at(part) };
}

/** Those whose whole key matches, in lower case and with no `-` or `_`. */
export const named = (properties: readonly Property[], name: RegExp): Property[] =>
  properties.filter(({ key }) => name.test(relaxed(key.join('.'))));

/** Reads `--name=value` arguments. */
export function propertiesOfArguments(args: readonly string[]): Property[] {
  return args.map((argument) => {
    const [name = '', ...value] = argument.replace(/^--/, '').split('=');
    const fault = value.length === 0 ? 'needs a value, as in --name=value' : undefined;
    return { key: splitKey(name), value: value.join('='), source: 'command line', fault };
  });
}

export function propertiesOfObject(value: unknown, source: string, key: readonly string[] = []): Property[] {
  if (key.length > MAX_DEPTH) throw new StartupError(`${source} contains itself, or is nested too deeply`);
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' || value instanceof URL)
    return [{ key, value: String(value), source }];
  if (value === undefined) return [];
  if (value === null) return [{ key, source }];
  if (!Array.isArray(value) && !isMapping(value))
    return [{ key, source, fault: 'must be text, a number, true or false' }];
  const members = Object.entries(value as object);
  if (members.length === 0) return [{ key, value: Array.isArray(value) ? [] : undefined, source }];
  return members.flatMap(([name, member]) => propertiesOfObject(member, source, [...key, ...splitKey(name)]));
}
