import { type Alias, isAlias, isCollection, isNode, isPair, isScalar, LineCounter, type Node } from 'yaml';
import { MAX_CHARACTERS } from './sources/property.js';
import { StartupError } from './startup-error.js';
import { readTextFile } from './text-file.js';
import { aliasTargets, MAX_YAML_DEPTH, parseYaml, tooDeep, type YamlOptions } from './yaml-documents.js';

/** Keys count too. No file reaches this without aliases. */
const MAX_VALUES = 500_000;

interface Options extends Pick<YamlOptions, 'schema'> {
  /** Refuses what the parser only warns of, such as a tag that it does not know. */
  readonly refusesWarnings?: boolean;
}

/** The value of a JSON file, or of a YAML file of one document; `null` if it is empty. */
export function readYamlData(path: string, { refusesWarnings, ...options }: Options = {}): unknown {
  const lines = new LineCounter();
  const faultAt = (offset: number, message: string): StartupError => {
    const { line, col } = lines.linePos(offset);
    return new StartupError(`${path}: ${message.replace(/\n.*/s, '').slice(0, 200)} at line ${line}, column ${col}`);
  };
  const [document, second] = parseYaml(readTextFile(path), path, lines, { ...options, merge: true, logLevel: 'error' });
  if (!document) return null;
  const [[error], [warning]] = [document.errors, document.warnings];
  if (error) throw faultAt(error.pos[0], `this is neither JSON nor YAML: ${error.message}`);
  if (warning && refusesWarnings) throw faultAt(warning.pos[0], warning.message);
  if (second) throw faultAt(second.range[0], 'there must be one document, but another starts');

  const refuse = (node: unknown, message: string): StartupError =>
    faultAt(isNode(node) ? (node.range?.[0] ?? 0) : 0, message);
  new Expansion(path, aliasTargets(document), refuse).of(document.contents, 0);
  try {
    return document.toJS();
  } catch (error) {
    throw new StartupError(`${path}: ${(error as Error).message}`);
  }
}

/**
 * Puts each alias's target in its place, and measures the result before anything is copied. The library's own limit
 * counts aliases, whatever the size of what they stand for.
 */
class Expansion {
  private values = 0;
  private characters = 0;

  constructor(
    private readonly path: string,
    private readonly targets: ReadonlyMap<Alias, Node | undefined>,
    private readonly refuse: (node: unknown, message: string) => StartupError,
  ) {}

  of(given: unknown, depth: number, isInKey = false): unknown {
    const node = isAlias(given) ? this.targets.get(given) : given;
    if (node === undefined) throw this.refuse(given, 'an alias names no anchor');
    if (isScalar(node)) this.characters += node.source?.length ?? 0;
    if (++this.values > MAX_VALUES) throw this.tooMany(`${MAX_VALUES} values`);
    if (this.characters > MAX_CHARACTERS) throw this.tooMany(`${MAX_CHARACTERS} characters`);
    if (!isCollection(node)) return node;
    if (depth >= MAX_YAML_DEPTH) throw tooDeep(this.path);

    const names = new Set<unknown>();
    node.items = node.items.map((item) => {
      if (!isPair(item)) return this.of(item, depth + 1, isInKey);
      const key = (item.key = this.of(item.key, depth + 1, true));
      // The library writes such a key out as text, once more for each key that it is in.
      if (isInKey && isCollection(key)) throw this.refuse(key, 'a list or a map is a key within a key');
      if (isScalar(key) && names.size === names.add(key.value).size) throw this.refuse(key, 'Map keys must be unique');
      item.value = this.of(item.value, depth + 1, isInKey);
      return item;
    });
    return node;
  }

  private tooMany(limit: string): StartupError {
    return new StartupError(`${this.path} has over ${limit} once its aliases are expanded`);
  }
}
