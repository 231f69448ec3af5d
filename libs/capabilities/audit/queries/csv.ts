import { reveal } from '#protocol/text';
import type { AuditEntry } from '../audit-queries.js';

type Entry = AuditEntry & { readonly resource: string | null };

const OF_RECORD = ['time', 'id', 'type', 'outcome', 'user', 'agent', 'workload', 'grant', 'resource'] as const;
const OF_DETAILS = ['operation', 'layer', 'code', 'count', 'operator', 'emergency'] as const;
const OF_CHAIN = ['issuer', 'chain', 'seq', 'hash', 'details'] as const;

/**
 * The signs that start a formula, in their full-width forms too. They are caught after a semicolon as well, because a
 * spreadsheet that splits at those takes no notice of our quotes; tabs and line breaks have been spelled out by then.
 */
const FORMULA_START = /(?<=^|;)(?=[ "]*[=+\-@＝＋－＠])/g;

/** RFC 4180, with an apostrophe wherever a spreadsheet could begin to read a formula. */
function csvCell(value: unknown): string {
  if (value === undefined || value === null) return '';
  const text = reveal(typeof value === 'string' ? value : JSON.stringify(value));
  return `"${text.replace(FORMULA_START, "'").replaceAll('"', '""')}"`;
}

function line(cells: readonly unknown[]): string {
  return `${cells.map(csvCell).join(',')}\r\n`;
}

function lineOf(entry: Entry): string {
  return line([
    ...OF_RECORD.map((name) => entry[name]),
    ...OF_DETAILS.map((name) => entry.details?.[name]),
    ...OF_CHAIN.map((name) => entry[name]),
  ]);
}

/** It starts with a byte order mark, without which Excel does not read UTF-8. */
export async function* csvOf(batches: AsyncIterable<readonly Entry[]>): AsyncGenerator<string> {
  yield `\uFEFF${[...OF_RECORD, ...OF_DETAILS, ...OF_CHAIN].join(',')}\r\n`;
  for await (const batch of batches) yield batch.map(lineOf).join('');
}
