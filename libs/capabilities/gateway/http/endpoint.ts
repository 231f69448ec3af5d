import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import { invalidRequest } from '#protocol/problem';
import { headerOf, type IncomingCall, type Operation, splitTarget } from '#verifier/call';
import type { RelayedOperation } from '#verifier/catalogue';
import { describeOperation } from '#verifier/operation';
import { type Arguments, defaultsOf } from '../operations/argument-check.js';
import { relayedOperation } from '../operations/relayed-operation.js';
import { folded, shown } from '../operations/spelling.js';
import type { ApiRoute, Parameter } from './api-route.js';
import { BodyCodec } from './body-codec.js';
import { ParameterCodec, readPairs, writePairs } from './parameters.js';
import { PathTemplate, trimmed } from './path-template.js';

/** What a request asks for, and the request that asks the API for exactly that. */
export interface ApiIntent {
  readonly operation: Operation;
  readonly path: string;
  /** With its `?`, if there is one. */
  readonly search: string;
  readonly headers: Record<string, string | undefined>;
  readonly body?: string;
}

/** One route of an API, ready to read requests. */
export class Endpoint {
  readonly method: string;
  readonly template: PathTemplate;
  readonly relayed: RelayedOperation;
  /** The paths of the API's more specific routes, served or not, that its own could spell. */
  rivals: readonly PathTemplate[] = [];
  private readonly codecs: Record<Parameter['place'], ParameterCodec[]> = { path: [], query: [], header: [] };
  private readonly body?: BodyCodec;

  /** It throws if the route cannot be used. */
  constructor(route: ApiRoute, settings: GatewaySettings) {
    this.method = route.method;
    this.template = new PathTemplate(route.path);
    const root = { $defs: route.definitions };
    const inPath = this.template.names.map((name): Parameter => {
      const declared = route.parameters.find((each) => each.place === 'path' && each.name === name);
      return { schema: { type: 'string' }, ...declared, name, place: 'path', isRequired: true, delimiter: ',' };
    });
    for (const parameter of [...inPath, ...route.parameters.filter(({ place }) => place !== 'path')]) {
      const codec = new ParameterCodec(parameter, root);
      if (codec.isReadable) this.codecs[parameter.place].push(codec);
      else if (parameter.isRequired) throw new Error(`its parameter ${shown(parameter.name)} holds an object`);
    }
    const parameters = Object.values(this.codecs).flatMap((codecs) => codecs.map(({ parameter }) => parameter));
    const names = parameters.map(({ name }) => name);
    if (new Set(names.map(folded)).size < names.length) throw new Error('two of its parameters have the same name');
    if (route.body && route.method === 'GET') throw new Error('a GET cannot have a body');
    this.body = route.body && new BodyCodec(route.body, root, names);

    const properties = Object.fromEntries(parameters.map(({ name, schema }) => [name, schema]));
    const required = parameters.filter(({ isRequired }) => isRequired).map(({ name }) => name);
    const schema = {
      type: 'object',
      properties: { ...properties, ...this.body?.properties },
      required: [...required, ...(this.body?.required ?? [])],
      additionalProperties: this.body?.isOpen ?? false,
      ...root,
    };
    // A body's defaults are not filled in: in an update they would overwrite what the caller left alone.
    this.relayed = relayedOperation({ ...route, schema, defaults: defaultsOf(properties) }, settings);
  }

  /** @param path as the route table saw it */
  async read(call: IncomingCall, path: string): Promise<ApiIntent> {
    if (!this.body && call.body.length > 0) throw invalidRequest('this route takes no body');
    const body = this.body?.read(call);
    const segments = this.template.read(path);
    const given = {
      ...body?.arguments,
      ...readPairs(splitTarget(call.target).query, this.codecs.query),
      ...readEach(this.codecs.header, (name) => headerOf(call, name.toLowerCase())),
      ...readEach(this.codecs.path, (name) => segments[name]),
    };
    const operation = await describeOperation(this.relayed.definition, given);
    const checked = operation.arguments as Arguments;
    const texts = writeEach(this.codecs.path, checked);
    const filled = this.template.fill((name) => encodeURIComponent(texts.get(name) ?? ''));
    // Without such a segment, the path is that of a shorter route.
    const mayVanish = filled.split('/').some((segment) => segment && !trimmed(decodeURIComponent(segment)));
    if (mayVanish || this.rivals.some((rival) => rival.resembles(filled))) {
      throw invalidRequest('the path could be taken for that of another route');
    }
    const query = writePairs(checked, this.codecs.query);
    const headers: ApiIntent['headers'] = {};
    for (const [name, text] of writeEach(this.codecs.header, checked)) headers[name.toLowerCase()] = text;
    headers['content-type'] = body?.mediaType;
    return {
      operation,
      path: filled,
      search: query && `?${query}`,
      headers,
      body: body?.text,
    };
  }
}

function readEach(codecs: readonly ParameterCodec[], textOf: (name: string) => string | undefined): Arguments {
  if (codecs.length === 0) return {};
  return Object.fromEntries(
    codecs.flatMap((codec) => {
      const text = textOf(codec.parameter.name);
      return text === undefined ? [] : [[codec.parameter.name, codec.read([text])]];
    }),
  );
}

function writeEach(codecs: readonly ParameterCodec[], values: Arguments): Map<string, string> {
  const given = codecs.filter(({ parameter }) => Object.hasOwn(values, parameter.name));
  const written = given.map((codec) => [codec.parameter.name, codec.write(values[codec.parameter.name])] as const);
  return new Map(written.filter(([, texts]) => texts.length > 0).map(([name, texts]) => [name, texts.join(',')]));
}
