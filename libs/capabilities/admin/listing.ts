import { z } from 'zod';
import { label } from '#protocol/text';

export interface Paging {
  readonly limit: number;
  readonly after?: string;
}

/** The input of a list that is paged by key. */
export const paging = z.strictObject({
  limit: z.coerce.number().int().min(1).max(500).default(100),
  after: label(2000).optional().describe('The `next` of the page before.'),
});

/** @param rows read with a limit one higher, which shows whether there are more */
export function pageOf<Row>(
  rows: readonly Row[],
  limit: number,
  keyOf: (row: Row) => string,
): { rows: Row[]; next?: string } {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { rows: rows.slice(0, limit), next: last === undefined ? undefined : keyOf(last) };
}

/** The order of `COLLATE "C"`, so that configured entries can be paged along with stored ones. */
function byBytes(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

/** Like {@link pageOf}, for rows in any order. Of two with one key, the first counts. */
export function mergedPage<Row>(
  rows: readonly Row[],
  { limit, after = '' }: Paging,
  keyOf: (row: Row) => string,
): { rows: Row[]; next?: string } {
  const distinct = new Map(rows.toReversed().map((row) => [keyOf(row), row]));
  const later = [...distinct.values()].filter((row) => byBytes(keyOf(row), after) > 0);
  return pageOf(
    later.sort((a, b) => byBytes(keyOf(a), keyOf(b))),
    limit,
    keyOf,
  );
}
