import { z } from 'zod';

const CONTROL = /[\p{Cc}\p{Cs}]/u;

const fits = (text: string, maxBytes: number): boolean =>
  text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes;

/** One line of text that is safe to store and to put in a token. The limit is in UTF-8 bytes. */
export function label(maxBytes: number): z.ZodString {
  return z
    .string()
    .refine((text) => fits(text, maxBytes), `must be at most ${maxBytes} bytes`)
    .refine((text) => !CONTROL.test(text), 'must hold no control characters');
}

export function isLabel(value: unknown, maxBytes: number): value is string {
  return typeof value === 'string' && fits(value, maxBytes) && !CONTROL.test(value);
}

const HIDDEN = /(?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800⟨]/gu;

function spell(character: string): string {
  return `⟨U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}⟩`;
}

/** Spells out every character that is invisible, looks like a space or changes the direction of text. */
export function reveal(text: string): string {
  return text.replace(HIDDEN, spell);
}

/** Like {@link reveal}, for text that has lines and indentation of its own. */
export function revealLines(text: string): string {
  return text.replace(/\r\n/g, '\n').replace(/[^\n\t]+/g, reveal);
}

/** Quotes a value so that nothing in it can pass for the closing quotation mark. */
export function quote(text: string): string {
  return `“${reveal(text).replace(/[“”‟″〝〞ˮ❝❞]/g, spell)}”`;
}

/** The longest start of `text` that fits in `maxBytes` of UTF-8 and splits no character. */
export function cut(text: string, maxBytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(maxBytes)).read);
}
