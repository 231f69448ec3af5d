import { isUtf8 } from 'node:buffer';
import { exactNumber } from '#protocol/json';
import { invalidRequest } from '#protocol/problem';
import type { Arguments } from '../operations/argument-check.js';
import { branchesOf, type Schema, shown } from '../operations/spelling.js';
import type { Parameter } from './api-route.js';

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

export function typesOf(schemas: readonly unknown[], root: Schema): Set<unknown> {
  return new Set(schemas.flatMap((schema) => branchesOf(schema, root)).flatMap(({ type }) => type ?? []));
}

/** Turns a parameter's text into the value that its schema describes, and a value back into text. */
export class ParameterCodec {
  private readonly isList: boolean;
  private readonly types: Set<unknown>;

  constructor(
    readonly parameter: Parameter,
    root: Schema,
  ) {
    const own = typesOf([parameter.schema], root);
    const items = branchesOf(parameter.schema, root).map((branch) => branch.items);
    this.isList = own.has('array');
    this.types = this.isList ? typesOf(items, root) : own;
  }

  /** False for a parameter that holds objects, which servers spell in too many ways. */
  get isReadable(): boolean {
    return !this.types.has('object') && !this.types.has('array');
  }

  read(texts: readonly string[]): unknown {
    const { name, delimiter } = this.parameter;
    const [first = ''] = texts;
    if (this.isList && delimiter === undefined) return texts.map((text) => this.valueOf(text));
    if (texts.length > 1) throw invalidRequest(`the name ${shown(name)} is given twice`);
    return this.isList ? first.split(delimiter ?? ',').map((text) => this.valueOf(text)) : this.valueOf(first);
  }

  /** An empty list is left out, since `ids=` is a list of one empty text. */
  write(value: unknown): string[] {
    const texts = [value].flat().map(String);
    return this.parameter.delimiter === undefined || texts.length === 0
      ? texts
      : [texts.join(this.parameter.delimiter)];
  }

  /** Text that is not what the schema asks for stays text, for the schema to refuse. */
  private valueOf(text: string): unknown {
    if (this.types.has('string')) return text;
    if ((this.types.has('number') || this.types.has('integer')) && NUMBER.test(text)) return exactNumber(text);
    return this.types.has('boolean') && /^(true|false)$/.test(text) ? text === 'true' : text;
  }
}

/** Reads a query or a form. */
export function readPairs(text: string, codecs: readonly ParameterCodec[]): Arguments {
  if (text === '') return {};
  // URLSearchParams would put U+FFFD in the place of such bytes.
  for (const [escapes] of text.matchAll(/(%[\da-f]{2})+/gi)) {
    if (!isUtf8(Buffer.from(escapes.replaceAll('%', ''), 'hex'))) {
      throw invalidRequest(`${shown(escapes)} is not percent-encoded UTF-8`);
    }
  }
  const pairs = new URLSearchParams(text);
  return Object.fromEntries(
    Array.from(new Set(pairs.keys()), (name) => {
      const codec = codecs.find(({ parameter }) => parameter.name === name);
      if (!codec) throw invalidRequest(`there is no parameter ${shown(name)}`);
      return [name, codec.read(pairs.getAll(name))];
    }),
  );
}

export function writePairs(values: Arguments, codecs: readonly ParameterCodec[]): string {
  return codecs
    .filter(({ parameter }) => Object.hasOwn(values, parameter.name))
    .flatMap((codec) => {
      const { name } = codec.parameter;
      return codec.write(values[name]).map((text) => `${encodeURIComponent(name)}=${encodeURIComponent(text)}`);
    })
    .join('&');
}
