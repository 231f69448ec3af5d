import { isUtf8 } from 'node:buffer';
import { isMapping } from '#config/names';
import { parseStrictJson } from '#protocol/json';
import { invalidRequest } from '#protocol/problem';
import { headerOf, type IncomingCall } from '#verifier/call';
import { type Arguments, schemaCheck } from '../operations/argument-check.js';
import { branchesOf, folded, type Schema, shown } from '../operations/spelling.js';
import { type Body, FORM } from './api-route.js';
import { ParameterCodec, readPairs, typesOf, writePairs } from './parameters.js';

/** A body as it is sent on, and the arguments that it stands for. */
export interface ReadBody {
  readonly arguments: Arguments;
  readonly mediaType?: string;
  readonly text?: string;
}

/**
 * A body's members are arguments beside the parameters. One that is not an object, or that has a member with the name of
 * a parameter, is the one argument `body` instead.
 */
export class BodyCodec {
  /** The schema of each argument that the body gives. */
  readonly properties: Schema;
  readonly required: readonly unknown[];
  /** Whether it may give others too. */
  readonly isOpen: boolean;
  private readonly isWhole: boolean;
  private readonly reserved: ReadonlySet<string>;
  private readonly fields: readonly ParameterCodec[];
  private readonly check: (value: unknown) => void;

  constructor(
    private readonly body: Body,
    root: Schema,
    parameterNames: readonly string[],
  ) {
    const branches = branchesOf(body.schema, root);
    const members = membersOf(branches);
    const names = Object.keys(members);
    const types = typesOf([body.schema], root);
    const isObject =
      types.size === 0 ? names.length > 0 : [...types].every((type) => type === 'object' || type === 'null');
    const taken = parameterNames.map(folded);
    this.isWhole = !isObject || names.some((name) => taken.includes(folded(name)));
    if (this.isWhole && taken.includes('body')) throw new Error('it has both a body and a parameter named "body"');
    // Several web frameworks take `_method` for the request's true method.
    this.reserved = new Set([...taken, '_method']);

    const asksForMore = branches.some((branch) => Boolean(branch.additionalProperties ?? branch.patternProperties));
    this.isOpen = !this.isWhole && (names.length === 0 || asksForMore);
    this.properties = this.isWhole ? { body: body.schema } : members;
    const hasChoices = branches.some((branch) => branch.anyOf ?? branch.oneOf);
    const needed = this.isWhole ? ['body'] : branches.flatMap((branch) => (hasChoices ? [] : (branch.required ?? [])));
    this.required = body.isRequired ? [...new Set(needed)] : [];
    this.fields = Object.entries(members)
      .map(([name, schema]) => new ParameterCodec({ name, place: 'query', schema }, root))
      .filter((field) => field.isReadable);
    this.check = schemaCheck({ ...root, allOf: [body.schema] }, 'the body');
  }

  read(call: IncomingCall): ReadBody {
    const { isRequired, mediaTypes } = this.body;
    if (call.body.length === 0) {
      if (isRequired) throw invalidRequest('the body is required');
      return { arguments: {} };
    }
    const mediaType = headerOf(call, 'content-type')?.split(';')[0]?.trim().toLowerCase() ?? '';
    if (!mediaTypes.includes(mediaType)) throw invalidRequest(`the Content-Type must be ${mediaTypes.join(' or ')}`);
    const isForm = mediaType === FORM;
    if (isForm && !isUtf8(call.body)) throw invalidRequest('the form is not in UTF-8');
    const value = isForm ? readPairs(Buffer.from(call.body).toString(), this.fields) : parseStrictJson(call.body);
    this.check(value);
    const text = isForm ? writePairs(value as Arguments, this.fields) : JSON.stringify(value);
    if (isMapping(value)) {
      const stray = Object.keys(value).find((name) =>
        this.isWhole ? name === '_method' : this.reserved.has(folded(name)),
      );
      if (stray !== undefined) throw invalidRequest(`the body must not have a member ${shown(stray)}`);
    } else if (!this.isWhole) {
      throw invalidRequest('the body must be a JSON object');
    }
    return { arguments: this.isWhole ? { body: value } : (value as Arguments), mediaType, text };
  }
}

/** Every member that any branch of a schema names. */
function membersOf(branches: readonly Schema[]): Record<string, Schema> {
  const members = new Map<string, unknown[]>();
  for (const { properties } of branches) {
    for (const [name, schema] of Object.entries(isMapping(properties) ? properties : {})) {
      members.set(name, [...(members.get(name) ?? []), schema]);
    }
  }
  return Object.fromEntries(
    Array.from(members, ([name, all]) => [name, all.length === 1 && isMapping(all[0]) ? all[0] : { anyOf: all }]),
  );
}
