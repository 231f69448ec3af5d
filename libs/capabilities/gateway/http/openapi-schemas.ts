import { isMapping } from '#config/names';
import { StartupError } from '#config/startup-error';
import { resolve, type Schema, shown } from '../operations/spelling.js';

const ONE = /^(items|additionalProperties|unevaluated(Items|Properties)|propertyNames|contains|not|if|then|else)$/;
const LIST = /^(allOf|anyOf|oneOf|prefixItems)$/;
const MAP = /^(properties|patternProperties|dependentSchemas)$/;
/** The other keywords that say what is valid, and the notes that help an agent. */
const KEPT =
  /^(type|enum|const|format|pattern|multipleOf|m(in|ax)(imum|Length|Items|Properties|Contains)|exclusiveM(in|ax)imum|uniqueItems|required|dependentRequired|default|title|description)$/;
const COMBINING = ['$ref', 'allOf', 'anyOf', 'oneOf'];

/** An OpenAPI file's content, whose references lead only within it. */
export class OpenApiDocument {
  constructor(
    readonly file: string,
    private readonly content: unknown,
  ) {}

  /** What a value stands for, through any number of references. */
  follow(value: unknown, seen = new Set<string>()): unknown {
    if (!isMapping(value) || typeof value.$ref !== 'string') return value;
    if (seen.has(value.$ref)) throw new StartupError(`${this.file}: the $ref ${shown(value.$ref)} leads to itself`);
    return this.follow(this.target(value.$ref), seen.add(value.$ref));
  }

  target(reference: string): unknown {
    const target = resolve(reference, this.content);
    if (target !== undefined) return target;
    const fault = reference.startsWith('#') ? 'leads nowhere' : 'leaves the file; bundle the description into one';
    throw new StartupError(`${this.file}: the $ref ${shown(reference)} ${fault}`);
  }
}

/** Turns the schemas of one operation, of OpenAPI 3.0 or 3.1, into JSON Schema 2020-12 that stands on its own. */
export class SchemaConverter {
  readonly definitions: Schema = {};
  private readonly names = new Map<string, string>();

  constructor(private readonly document: OpenApiDocument) {}

  convert(given: unknown): Schema {
    if (!isMapping(given)) return given === false ? { not: {} } : {};
    if (given.nullable === true && COMBINING.some((keyword) => keyword in given)) return this.orNull(given);
    const schema: Schema = {};
    for (const [keyword, value] of Object.entries(given)) {
      if (KEPT.test(keyword)) schema[keyword] = value;
      else if (ONE.test(keyword)) schema[keyword] = typeof value === 'boolean' ? value : this.convert(value);
      else if (LIST.test(keyword)) schema[keyword] = [value].flat().map((each) => this.convert(each));
      else if (MAP.test(keyword) && isMapping(value)) {
        schema[keyword] = Object.fromEntries(Object.entries(value).map(([name, each]) => [name, this.convert(each)]));
      }
    }
    if (typeof given.$ref === 'string') schema.$ref = `#/$defs/${this.define(given.$ref)}`;
    if (given.nullable === true && typeof given.type === 'string') schema.type = [given.type, 'null'];
    for (const [bound, exclusive] of [
      ['minimum', 'exclusiveMinimum'],
      ['maximum', 'exclusiveMaximum'],
    ] as const) {
      if (typeof given[exclusive] === 'boolean') schema[exclusive] = given[exclusive] ? given[bound] : undefined;
    }
    schema.required = this.requiredOf(given);
    return Object.fromEntries(Object.entries(schema).filter(([, value]) => value !== undefined));
  }

  /** `nullable` beside `allOf: [$ref]` is how 3.0 files say "that or null", though the schema referred to refuses null. */
  private orNull({ title, description, default: preset, ...rest }: Schema): Schema {
    const anyOf = [this.convert({ ...rest, nullable: false }), { type: 'null' }];
    return { ...this.convert({ title, description, default: preset }), anyOf };
  }

  /** A member that is `readOnly` is required only of answers (OpenAPI 3.0.3, Schema Object). */
  private requiredOf({ required, properties }: Schema): unknown[] | undefined {
    if (!Array.isArray(required)) return undefined;
    return (required as unknown[]).filter((name) => {
      const member = isMapping(properties) ? properties[String(name)] : undefined;
      return ![member, this.document.follow(member)].some((each) => isMapping(each) && each.readOnly === true);
    });
  }

  private define(reference: string): string {
    let name = this.names.get(reference);
    if (name === undefined) {
      name = `${reference.replace(/^.*\//, '').replace(/\W/g, '')}_${this.names.size}`;
      this.names.set(reference, name);
      this.document.follow({ $ref: reference });
      this.definitions[name] = this.convert(this.document.target(reference));
    }
    return name;
  }
}
