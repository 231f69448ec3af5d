const HIDDEN = /(?![\t\n\r])[\p{Cc}\p{Bidi_Control}]/gu;

const spell = (character: string): string =>
  `⟨U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}⟩`;

/**
 * A copy whose control characters are spelled out. The model and the shop write most of a chat, and one such character
 * can make the rest of a line, a price included, read backwards.
 */
export function visible(value: unknown): unknown {
  if (typeof value === 'string') return value.replace(HIDDEN, spell);
  if (Array.isArray(value)) return value.map(visible);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [visible(name), visible(member)]));
}
