import { Comment, Pair, parseLines } from 'dot-properties';
import { StartupError } from '../startup-error.js';
import { MAX_DOCUMENTS, MAX_PROPERTIES, type Property, splitKey } from './property.js';

/** The documents of a `.properties` file, which Spring separates with `#---`. */
export function readProperties(text: string, source: string): Property[][] {
  const documents: Property[][] = [[]];
  let [line, offset, count] = [1, 0, 0];
  for (const node of parseLines(text, true)) {
    for (; offset < node.range[0]; offset++) if (text[offset] === '\n') line++;
    if (node instanceof Comment && /^[#!]---\s*$/.test(node.comment)) documents.push([]);
    if (documents.length > MAX_DOCUMENTS) throw new StartupError(`${source} has over ${MAX_DOCUMENTS} documents`);
    if (!(node instanceof Pair)) continue;
    if (++count > MAX_PROPERTIES) throw new StartupError(`${source} has over ${MAX_PROPERTIES} values`);
    const key = splitKey(node.key);
    // As in YAML, spaces at the end of a line are not part of the value, unless one is escaped.
    const written = text.slice(node.range[2], node.range[3]);
    const [, slashes = '', spaces = ''] = /(?<!\\)(\\*)(?<![ \t\f])([ \t\f]+)$/.exec(written) ?? [];
    const loose = Math.min(spaces.length - (slashes.length % 2), node.value.length - node.value.trimEnd().length);
    const value = node.value.slice(0, node.value.length - loose);
    const isQuoted = /^(".*"|'.*')$/.test(written.trimEnd());
    const fault = isQuoted
      ? 'is in quotes, which would be part of the value; remove them, or put \\ before the first'
      : undefined;
    documents.at(-1)?.push({ key, value, source, lines: key.map(() => line), fault });
  }
  return documents;
}
