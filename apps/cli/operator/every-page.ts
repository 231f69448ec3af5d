import type { Api, Parameters } from './api.js';

/** The entries under `member` in a paged list, fetched as they are needed. */
export async function* entriesOf<Entry>(
  api: Api,
  target: string,
  member: string,
  query: Parameters['query'] = {},
): AsyncGenerator<Entry> {
  let after: string | number | undefined;
  do {
    const page = await api.json('GET', target, { query: { ...query, after, limit: 500 } });
    yield* page[member] as Entry[];
    after = page.next as typeof after;
  } while (after !== undefined);
}

export async function allOf<Entry>(...list: [Api, string, string, Parameters['query']?]): Promise<Entry[]> {
  const entries = [];
  for await (const entry of entriesOf<Entry>(...list)) entries.push(entry);
  return entries;
}
