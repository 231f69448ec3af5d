/** `JSON.stringify` leaves these as they are, and a terminal acts on them or lets them reorder a line. */
const ACTIVE = /[\u007f-\u009f\u2028\u2029\p{Bidi_Control}]/gu;

/** JSON that reads back as `value`, and that is safe to show at a terminal. */
export function jsonOf(value: unknown, indent?: number): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, undefined, indent).replace(ACTIVE, escaped);
}
