import type { Api, ApiOptions, Parameters } from './api.js';
import { cell, Progress, show, table } from './output.js';

export interface ListOptions extends ApiOptions {
  readonly limit: number;
  readonly after?: string;
  readonly all?: boolean;
}

type Row = Record<string, unknown>;

interface Listing {
  readonly path: string;
  readonly query?: Parameters['query'];
  /** The member of the answer that holds the rows. */
  readonly of: string;
  readonly columns: Record<string, string>;
}

/** Shows one page of a list, or all of them. */
export async function showList(api: Api, options: ListOptions, { path, query, of, columns }: Listing): Promise<void> {
  const rows: Row[] = [];
  const progress = new Progress();
  let next = options.after;
  do {
    const page = await api.json('GET', path, {
      query: { ...query, limit: options.all ? 500 : options.limit, after: next },
    });
    rows.push(...(page[of] as Row[]));
    next = page.next as string | undefined;
    progress.update(`${rows.length} ${of} so far`);
  } while (options.all && next !== undefined);
  progress.end();
  show(options, { [of]: rows, next }, () => {
    const more = next === undefined ? '' : `\n\nThere are more: add --all, or --after=${cell(next)}`;
    return table(rows, columns, `There are no ${of}.`) + more;
  });
}
