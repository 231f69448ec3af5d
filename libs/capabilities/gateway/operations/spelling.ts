import { unescape } from 'node:querystring';
import { isMapping } from '#config/names';
import { invalidRequest } from '#protocol/problem';

export type Schema = Record<string, unknown>;

/** As parsers that ignore case compare names, Go's among them: `ſ` is an `s` to them. */
export const folded = (name: string): string => name.toUpperCase().toLowerCase();

export const shown = (name: string): string => JSON.stringify(name.slice(0, 80));

const ANY: Schema = {};

/** What some schemas together say of one value. */
interface Shape {
  readonly items: readonly unknown[];
  /** The schemas of each member that is named, and then those of any other. */
  readonly members: ReadonlyMap<string, readonly unknown[]>;
  readonly others: readonly unknown[];
  /** The named members, by their folded names. */
  readonly spellings: ReadonlyMap<string, string>;
}

/** Only the outermost is kept, since under a recursive schema a caller could reach any number of others. */
const outermost = new WeakMap<Schema, Shape>();

function shapeOf(schemas: readonly unknown[], root: Schema): Shape {
  const seen = new Set<unknown>();
  const applying = schemas.flatMap((schema) => branchesOf(schema, root, seen));
  const declared = applying.map(({ properties }) => properties).filter(isMapping);
  const members = new Map<string, unknown[]>();
  for (const [name, schema] of declared.flatMap(Object.entries))
    members.set(name, [...(members.get(name) ?? []), schema]);
  return {
    items: applying.flatMap(({ items, prefixItems }) => [items, prefixItems].flat()),
    members,
    others: applying.map((schema) => schema.additionalProperties),
    spellings: new Map(declared.flatMap(Object.keys).map((name) => [folded(name), name])),
  };
}

/** Refuses what the upstream's parser might read otherwise than a policy does. */
export function checkSpelling(value: unknown, root: Schema = ANY, schemas?: readonly unknown[]): void {
  if (typeof value === 'string' && !value.isWellFormed()) throw invalidRequest('a string holds half a character');
  if (typeof value !== 'object' || value === null) return;
  const shape = schemas ? shapeOf(schemas, root) : (outermost.get(root) ?? shapeOf([root], root));
  if (!schemas) outermost.set(root, shape);
  if (Array.isArray(value)) {
    for (const item of value) checkSpelling(item, root, shape.items);
    return;
  }
  const unnamed = new Map<string, string>();
  for (const [name, member] of Object.entries(value)) {
    if (name === '__proto__' || !name.isWellFormed()) throw invalidRequest(`the name ${shown(name)} is not taken`);
    const own = shape.members.get(name);
    if (!own) {
      const other = shape.spellings.get(folded(name)) ?? unnamed.get(folded(name));
      if (other !== undefined) throw invalidRequest(`${shown(name)} differs from ${shown(other)} only in case`);
      unnamed.set(folded(name), name);
    }
    checkSpelling(member, root, own ?? shape.others);
  }
}

/** A schema, and all that it refers to or combines for the same value. */
export function branchesOf(schema: unknown, root: Schema, seen = new Set<unknown>()): Schema[] {
  if (!isMapping(schema) || seen.has(schema)) return [];
  seen.add(schema);
  const { $ref, allOf, anyOf, oneOf } = schema;
  const others = [typeof $ref === 'string' ? resolve($ref, root) : undefined, allOf, anyOf, oneOf].flat();
  return [schema, ...others.flatMap((other) => branchesOf(other, root, seen))];
}

/** What a reference within a document points at (RFC 6901 §6), if anything. */
export function resolve(reference: string, document: unknown): unknown {
  if (!/^#(\/|$)/.test(reference)) return undefined;
  const keys = unescape(reference).split('/').slice(1);
  return valueAt(
    document,
    keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~')),
  );
}

export function valueAt(root: unknown, keys: readonly string[]): unknown {
  return keys.reduce(
    (value, key) =>
      typeof value === 'object' && value !== null && Object.hasOwn(value, key) ? (value as Schema)[key] : undefined,
    root,
  );
}

/** Why a path or URI might reach something other than it spells, once a server has decoded and tidied it. */
export function disguiseIn(path: string): string | undefined {
  if (/[\p{Cc}\\]|^\s|\s$|%([01][\da-f]|5c|7f)/iu.test(path)) return 'a control character, a backslash or outer space';
  // RFC 3986 §2.3: these have one normal spelling, which is the one that a policy would name.
  if (/%(2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/i.test(path)) return 'a needlessly encoded character';
  if (/%25(2[ef5]|5c)/i.test(path)) return 'a character that is encoded twice';
  return /(^|[/:]|%2f)\.\.?($|[/;?#]|%2f|%3b)/i.test(path) ? 'a dot segment' : undefined;
}
