import type { Difference } from './answers.js';
import { linesOf } from './shown.js';

const KINDS: Partial<Record<string, string>> = { '+': 'added', '-': 'removed', '@': 'hunk' };

function valueOf(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return typeof value === 'string' ? value : 'none';
}

export function diffView({ diff, changed }: Difference): object {
  return {
    lines: (diff ? linesOf(diff) : []).map((text) => ({ text, kind: KINDS[text.charAt(0)] })),
    changed: changed.map(({ name, from, to }) => ({ name, from: valueOf(from), to: valueOf(to) })),
  };
}
