import { randomInt } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { type Module, nodes, type Term } from './ast.js';
import type { ParsedRego } from './opa.js';

/** Comments, strings and words. This only finds constants; OPA confirms each one that it finds. */
const TOKENS = /#[^\n]*|`[^`]*`?|"(?:[^"\\\n]|\\[^\n])*"?|[\w.]+/g;
/** Constants whose value is their spelling: no escape, no invisible character, no exponent. */
const PLAIN = /^(?:"[^"\\\p{C}]*"|(?:0|[1-9]\d{0,14})(?:\.\d{1,15})?)$/u;
/** An index, a key and a signed number stay a part of the shape. */
const BEFORE_FIXED = /(?:[\w\]]\[|-)$/;
const AFTER_FIXED = /^ *:/;

const MAX_KEPT_CHARACTERS = 4 * 1024 * 1024;

interface Template {
  /** The tree as JSON, with a marker for each constant. */
  readonly json: string;
  readonly dialect: ParsedRego['dialect'];
}

/**
 * Spares a run of `opa parse` for a source that differs from earlier ones only in its constants. OPA parses the source
 * once with a marker in place of each constant, and the constants are put into copies of that tree. Whatever is in
 * doubt, and every source that has an error, goes to OPA as it is.
 */
export class ParsedShapes {
  /** Secret, so that no source can spell a marker. */
  private readonly markerStart = `${randomInt(1e11, 1e12)}${randomInt(1e11, 1e12)}`;
  private readonly shapes = new LRUCache<string, Template | 'seen once' | 'unfit'>({
    max: 1024,
    maxSize: MAX_KEPT_CHARACTERS,
    sizeCalculation: (known, shape) => shape.length + (typeof known === 'string' ? 1 : known.json.length),
  });

  constructor(private readonly opa: { parse(source: string): Promise<ParsedRego> }) {}

  async parse(source: string): Promise<ParsedRego> {
    const { shape, constants } = this.split(source);
    let known = this.shapes.get(shape);
    // A shape that never comes again should cost no second run.
    if (known === undefined) this.shapes.set(shape, (known = 'seen once'));
    else if (known === 'seen once') this.shapes.set(shape, (known = await this.templateOf(shape, constants)));
    if (typeof known === 'string') return this.opa.parse(source);
    const fill = (key: string, value: unknown): unknown =>
      key === 'value' && typeof value === 'string' ? (constants.get(value) ?? value) : value;
    const module = JSON.parse(known.json, fill) as Module;
    return sortSets(module) ? { module, dialect: known.dialect } : this.opa.parse(source);
  }

  private split(source: string): { shape: string; constants: Map<string, string> } {
    const constants = new Map<string, string>();
    const shape = source.replace(TOKENS, (token, at: number) => {
      const [before, after] = [source.slice(Math.max(0, at - 2), at), source.slice(at + token.length)];
      if (!PLAIN.test(token) || BEFORE_FIXED.test(before) || AFTER_FIXED.test(after)) return token;
      const [marker, isQuoted] = [`${this.markerStart}${constants.size}`, token.startsWith('"')];
      constants.set(marker, isQuoted ? token.slice(1, -1) : token);
      return isQuoted ? `"${marker}"` : marker;
    });
    return { shape, constants };
  }

  private async templateOf(shape: string, constants: ReadonlyMap<string, string>): Promise<Template | 'unfit'> {
    // Outside strings and comments, "$" opens one of OPA 1's template strings, where other characters are special.
    if (shape.replace(TOKENS, '').includes('$')) return 'unfit';
    const parsed = await this.opa.parse(shape).catch(() => undefined);
    if (!parsed) return 'unfit';
    const markersIn = (root: unknown): string[] =>
      [...nodes(root)].flatMap((node) =>
        (node.type === 'string' || node.type === 'number') && constants.has(node.value) ? node.value : [],
      );
    const found = markersIn(parsed.module);
    const isEachOnce = found.length === constants.size && new Set(found).size === constants.size;
    if (!isEachOnce || markersIn(placesWhereValuesMatter(parsed.module)).length > 0) return 'unfit';
    return { json: JSON.stringify(parsed.module, rowsOnly), dialect: parsed.dialect };
  }
}

const isText = (term: Term): term is Term & { value: string } => term.type === 'string';

/** Puts each set of strings in the parser's order, which is by UTF-8 bytes. Says whether no member was there twice. */
function sortSets(module: Module): boolean {
  return [...nodes(module.rules)].every((node) => {
    if (node.type !== 'set' || !node.value.every(isText)) return true;
    const sorted = node.value.toSorted((a, b) => Buffer.compare(Buffer.from(a.value), Buffer.from(b.value)));
    Object.assign(node, { value: sorted });
    return sorted.every(({ value }, n) => value !== sorted[n - 1]?.value);
  });
}

/** The parser sorts and merges the members of any other set and the keys of an object, and it reads names from references. */
function placesWhereValuesMatter(module: Module): unknown[] {
  const inTerms = [...nodes(module.rules)].map((node) => {
    if (node.type === 'object') return node.value.map(([key]) => key);
    return node.type === 'ref' || (node.type === 'set' && !node.value.every(isText)) ? node.value : [];
  });
  return [module.package, module.imports, module.rules?.map(({ head }) => [head.ref, head.key]), inTerms];
}

/** A column and a quotation of the source would be the markers'. A constant spans no lines, so rows are right. */
function rowsOnly(key: string, value: unknown): unknown {
  return key === 'location' ? { row: (value as { row: number }).row } : value;
}
