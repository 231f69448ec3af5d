import { z } from 'zod';
import { parse } from '#protocol/problem';
import { reveal } from '#protocol/text';

/** A copy in which no text can hide anything. Doing it to a whole page leaves no field to forget. */
export function revealed(value: unknown): unknown {
  if (typeof value === 'string') return reveal(value);
  if (Array.isArray(value)) return value.map(revealed);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, revealed(member)]));
}

export function linesOf(text: string): string[] {
  return text
    .replaceAll('\t', '    ')
    .replace(/\r?\n$/, '')
    .split(/\r?\n/);
}

/** Each member by name, as lines of text. */
export function membersOf(value: object): { name: string; lines: string[] }[] {
  return Object.entries(value).map(([name, member]) => ({
    name,
    lines: linesOf(typeof member === 'string' ? member : JSON.stringify(member, undefined, 2)),
  }));
}

export function link(path: string, query: Readonly<Record<string, string | number | undefined>>): string {
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return given.length > 0 ? `${path}?${new URLSearchParams(given).toString()}` : path;
}

/** The named fields of a filter form, without those that were left empty. The action judges their values. */
export function filled<Name extends string>(query: unknown, ...names: Name[]): Partial<Record<Name, string>> {
  const given = parse(z.object(Object.fromEntries(names.map((name) => [name, z.string().trim().optional()]))), query);
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value)) as Partial<Record<Name, string>>;
}

export function counted(number: number): string {
  return number.toLocaleString('en');
}
