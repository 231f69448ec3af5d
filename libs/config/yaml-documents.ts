import {
  type Alias,
  Composer,
  type CST,
  type Document,
  type DocumentOptions,
  isAlias,
  Lexer,
  type LineCounter,
  type Node,
  type ParseOptions,
  Parser,
  type SchemaOptions,
  visit,
} from 'yaml';
import { MAX_DOCUMENTS } from './sources/property.js';
import { StartupError } from './startup-error.js';

export const MAX_YAML_DEPTH = 64;
/** Each takes some hundred bytes to parse. A megabyte of ordinary YAML or JSON has about 300,000. */
const MAX_TOKENS = 500_000;
/** Beside its collections, the parser's stack holds the document and a scalar. */
const MAX_STACK = MAX_YAML_DEPTH + 2;

export type YamlOptions = ParseOptions & DocumentOptions & SchemaOptions;

export const tooDeep = (source: string): StartupError =>
  new StartupError(`${source} is nested too deeply: the limit is ${MAX_YAML_DEPTH} levels`);

/**
 * Every YAML file is parsed here, and given up as soon as it passes a limit. Aliases are left as they are. Repeated keys
 * are for the caller to find, since the library's search for them takes quadratic time.
 */
export function parseYaml(text: string, source: string, lines: LineCounter, options: YamlOptions): Document.Parsed[] {
  const documents: Document.Parsed[] = [];
  // The library makes an Error of every fault, and most of what one costs is its stack.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    for (const document of new Composer({ ...options, uniqueKeys: false }).compose(tokensOf(text, source, lines))) {
      if (documents.push(document) > MAX_DOCUMENTS)
        throw new StartupError(`${source} has over ${MAX_DOCUMENTS} documents`);
    }
    return documents;
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

function* tokensOf(text: string, source: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (++count > MAX_TOKENS) throw new StartupError(`${source} has over ${MAX_TOKENS} YAML tokens`);
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_STACK) throw tooDeep(source);
  }
  yield* parser.end();
}

/** What each alias stands for. The library would search the whole document for each. */
export function aliasTargets(document: Document): Map<Alias, Node | undefined> {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node | undefined>();
  visit(document, {
    Node: (_key, node) => {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  return targets;
}
