import {
  type Alias,
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  type Pair,
  type Scalar,
  type YAMLMap,
} from 'yaml';
import type { Findings } from '../findings.js';
import { StartupError } from '../startup-error.js';
import { aliasTargets, parseYaml } from '../yaml-documents.js';
import { MAX_CHARACTERS, MAX_DEPTH, MAX_PROPERTIES, type Property, splitKey } from './property.js';

const QUOTE = 'put the value in single quotes';
const INDENT = 'check the indentation, and that each key is followed by a colon and a space';

/** The parser's own messages quote the text, which may be a secret. */
const ADVICE: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: QUOTE,
  BAD_SCALAR_START: QUOTE,
  BAD_INDENT: 'check the indentation, and that each bracket is closed',
  BLOCK_AS_IMPLICIT_KEY: `${INDENT}; if a value holds ": ", ${QUOTE}`,
  MISSING_CHAR: `a quote, bracket, comma or colon is missing; ${INDENT}`,
  MULTILINE_IMPLICIT_KEY: INDENT,
  TAB_AS_INDENT: 'indent with spaces, not tabs',
};

/** The documents of a YAML file. Every scalar stays the text that was typed, so `password: 012345` keeps its zero. */
export function readYaml(text: string, source: string, findings: Findings): Property[][] {
  const lineCounter = new LineCounter();
  const documents = parseYaml(text, source, lineCounter, { schema: 'failsafe' });
  const errors = documents.flatMap((document) => document.errors).slice(0, 10);
  if (errors.length > 0) {
    const lines = errors.map(({ code, pos }) => {
      const advice = ADVICE[code] ?? `check the indentation; if a value holds punctuation, ${QUOTE}`;
      return `${source}:${lineCounter.linePos(pos[0]).line}: this is not valid YAML: ${advice}`;
    });
    throw new StartupError([...new Set(lines)].join('\n'));
  }
  const reader = new Reader(source, lineCounter, findings);
  return documents.map((document) => reader.read(document));
}

class Reader {
  private targets = new Map<Alias, Node | undefined>();
  private steps = 0;
  private characters = 0;

  constructor(
    private readonly source: string,
    private readonly lineCounter: LineCounter,
    private readonly findings: Findings,
  ) {}

  read(document: Document): Property[] {
    this.targets = aliasTargets(document);
    return this.flatten(document.contents, [], []).filter(({ key }) => key.length > 0);
  }

  private flatten(given: unknown, key: string[], lines: number[]): Property[] {
    const node = this.follow(given, key.length);
    // Each value carries all the keys above it.
    this.count(key.reduce((sum, part) => sum + part.length, 0));
    const at = { key, lines, source: this.source };
    if (isSeq(node)) {
      if (node.items.length === 0) return [{ ...at, value: [] }];
      return node.items.flatMap((item, n) => this.flatten(item, [...key, String(n)], [...lines, this.lineOf(item)]));
    }
    if (isMap(node) && node.items.length > 0) {
      return [...this.pairsOf(node, key.length)].flatMap(([name, pair]) => {
        // What follows a comma in `{ password: a,b }` reads as a key, and must not be shown as one.
        if (node.flow && pair.value === null)
          return [{ ...at, fault: `has an entry with no value; put a space after a colon, and quote a comma` }];
        const parts = splitKey(name);
        return this.flatten(pair.value, [...key, ...parts], [...lines, ...parts.map(() => this.lineOf(pair.key))]);
      });
    }
    if (isAlias(given) && !node) return [{ ...at, fault: `starts with *, but names no anchor; ${QUOTE}` }];
    return [{ ...at, ...(isScalar(node) && valueOf(node)) }];
  }

  /** A map's own pairs, and those that `<<` merges into it. */
  private pairsOf(map: YAMLMap, depth: number): Map<string, Pair> {
    const own = new Map<string, Pair>();
    const merged = new Map<string, Pair>();
    for (const pair of map.items) {
      const key = this.follow(pair.key, depth);
      const name = isScalar(key) ? String(key.value) : '?';
      const origin = { source: this.source, line: this.lineOf(pair.key) };
      if (name !== '<<') {
        const first = own.get(name);
        if (first) this.findings.problem([], `repeats the key of line ${this.lineOf(first.key)}; join the two`, origin);
        own.set(name, pair);
        continue;
      }
      for (const item of isSeq(pair.value) ? pair.value.items.toReversed() : [pair.value]) {
        const other = this.follow(item, depth);
        if (!isMap(other)) this.findings.problem([], '<< must be given the alias of a section', origin);
        else for (const entry of this.pairsOf(other, depth + 1)) merged.set(...entry);
      }
    }
    return new Map([...merged, ...own]);
  }

  private follow(node: unknown, depth: number): unknown {
    if (depth > MAX_DEPTH)
      throw new StartupError(`${this.source} is nested deeper than ${MAX_DEPTH} levels, or an alias contains itself`);
    if (++this.steps > 2 * MAX_PROPERTIES)
      throw new StartupError(`${this.source} has over ${MAX_PROPERTIES} values once its aliases are expanded`);
    const target = isAlias(node) ? this.targets.get(node) : node;
    if (isScalar(target)) this.count(target.source?.length ?? 0);
    return target;
  }

  private count(characters: number): void {
    if ((this.characters += characters) > MAX_CHARACTERS)
      throw new StartupError(`${this.source} has over ${MAX_CHARACTERS} characters once its aliases are expanded`);
  }

  private lineOf(node: unknown): number {
    return this.lineCounter.linePos(isNode(node) ? (node.range?.[0] ?? 0) : 0).line;
  }
}

function valueOf({ value, type, tag, anchor, source }: Scalar): Pick<Property, 'value' | 'fault'> {
  if (tag && !/^tag:yaml.org,2002:(str|int|float|bool|null)$/.test(tag)) return { fault: `starts with !; ${QUOTE}` };
  if (anchor && !source) return { fault: `starts with &; ${QUOTE}` };
  const text = source ?? String(value);
  return type === 'PLAIN' && !tag?.endsWith('str') && /^(~|null|Null|NULL)$/.test(text) ? {} : { value: text };
}
