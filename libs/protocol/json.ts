import { Decimal } from 'decimal.js';
import { invalidRequest } from './problem.js';

export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json };

const UTF8 = new TextDecoder('utf-8', { fatal: true });
export const MAX_JSON_DEPTH = 64;
const NUMBER = /\d[\d.eE+-]*/y;

/**
 * Parses JSON that any other parser would read the same way: valid UTF-8, no number that is too large to keep, and no
 * member name twice in one object (RFC 7493 §2). Otherwise a policy and a handler could be looking at two different requests.
 */
export function parseStrictJson(given: Uint8Array | string): unknown {
  const text = orInvalid(() => (typeof given === 'string' ? given : UTF8.decode(given)));
  if (nestsTooDeeply(text)) throw invalidRequest(`the body nests deeper than ${MAX_JSON_DEPTH} levels`);
  const value = orInvalid((): unknown => JSON.parse(text));
  checkStructure(text);
  return value;
}

function orInvalid<T>(read: () => T): T {
  try {
    return read();
  } catch {
    throw invalidRequest('the body is not valid JSON in UTF-8');
  }
}

/** To be asked before parsing, which takes some fifty bytes of memory for each bracket. The text need not be JSON. */
export function nestsTooDeeply(text: string): boolean {
  for (let at = 0, depth = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') at = endOfString(text, at);
    else if (character === '}' || character === ']') depth--;
    else if ((character === '{' || character === '[') && ++depth > MAX_JSON_DEPTH) return true;
  }
  return false;
}

/** Walks text that is known to be JSON. */
function checkStructure(text: string): void {
  const open: Set<string>[] = [];
  let lastString = '';
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    if (character === '"') {
      const start = at;
      at = endOfString(text, at);
      lastString = text.slice(start, at + 1);
    } else if (character === '{' || character === '[') {
      open.push(new Set());
    } else if (character === '}' || character === ']') {
      open.pop();
    } else if (character === ':') {
      const name = lastString.includes('\\') ? (JSON.parse(lastString) as string) : lastString.slice(1, -1);
      const names = open.at(-1);
      if (names?.has(name)) throw invalidRequest(`the name ${lastString.slice(0, 80)} is given twice`);
      names?.add(name);
    } else if (character >= '0' && character <= '9') {
      NUMBER.lastIndex = at;
      const literal = NUMBER.exec(text)?.[0] ?? character;
      exactNumber(literal);
      at += literal.length - 1;
    }
  }
}

function endOfString(text: string, start: number): number {
  let at = start;
  do at = text.indexOf('"', at + 1);
  while (at >= 0 && isEscaped(text, at));
  return at < 0 ? text.length : at;
}

function isEscaped(text: string, at: number): boolean {
  let before = at - 1;
  while (text[before] === '\\') before--;
  return (at - before) % 2 === 0;
}

/** Reads a JSON number. A large one that would be rounded is refused: as an id, it would name something else. */
export function exactNumber(literal: string): number {
  const value = Number(literal);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  if (Number.isFinite(value) && new Decimal(literal).eq(value)) return value;
  throw invalidRequest('a number is too large to be read exactly; send it as a string');
}

/** A JSON value is a Rego term, except that OPA refuses a raw byte-order mark inside a file. */
export function regoLiteral(value: unknown): string {
  return JSON.stringify(value).replaceAll('\uFEFF', '\\ufeff');
}
