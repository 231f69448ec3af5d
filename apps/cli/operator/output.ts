import { reveal } from '#protocol/text';
import { jsonOf } from './safe-json.js';

export interface OutputOptions {
  readonly output: 'text' | 'json';
}

/** What comes from a server may have been written by an agent, so nothing in it can move the cursor or hide. */
export function cell(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value)) return value.map(cell).join(', ');
  return reveal(typeof value === 'string' ? value : JSON.stringify(value));
}

/** Prints `value` as JSON, or else what `text` makes of it. */
export function show({ output }: OutputOptions, value: unknown, text: () => string): void {
  process.stdout.write(`${output === 'json' ? jsonOf(value ?? {}, 2) : text()}\n`);
}

/** @param columns each heading, with the member that goes under it */
export function table<Row extends object>(
  rows: readonly Row[],
  columns: Record<string, keyof Row>,
  ifEmpty: string,
): string {
  if (rows.length === 0) return ifEmpty;
  const lines = [
    Object.keys(columns).map((heading) => heading.toUpperCase()),
    ...rows.map((row) => Object.values(columns).map((key) => cell(row[key]))),
  ];
  const widths = Object.keys(columns).map((_, n) => Math.max(...lines.map((line) => line[n]?.length ?? 0)));
  return lines
    .map((line) =>
      line
        .map((text, n) => text.padEnd(widths[n] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** A line for each member. */
export function fields(value: object): string {
  const members = Object.entries(value).filter(([, member]) => cell(member) !== '');
  const width = Math.max(...members.map(([name]) => name.length));
  return members.map(([name, member]) => `${name.padEnd(width)}  ${cell(member)}`).join('\n');
}

/** Tells of long work on standard error: in place at a terminal, and otherwise by a line every few seconds. */
export class Progress {
  private shownAt = Date.now();

  update(text: string): void {
    const { isTTY } = process.stderr;
    if (Date.now() - this.shownAt < (isTTY ? 100 : 3000)) return;
    this.shownAt = Date.now();
    process.stderr.write(isTTY ? `\r\x1b[K${text}` : `${text}\n`);
  }

  end(): void {
    if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  }
}
