import { createContext, Script } from 'node:vm';
import { Ajv, type ErrorObject, type Options } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { isMapping } from '#config/names';
import { invalidRequest } from '#protocol/problem';
import { withExactMultiples } from '#protocol/multiple-of';
import { checkSpelling, type Schema, shown } from './spelling.js';

export type Arguments = Record<string, unknown>;

/** Many schemas hold patterns, such as `[\w\_]`, that are valid only without the Unicode flag. */
function lenientRegExp(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch {
    return new RegExp(pattern);
  }
}

const OPTIONS: Options = {
  strict: false,
  meta: false,
  validateSchema: false,
  logger: false,
  ownProperties: true,
  code: { regExp: Object.assign(lenientRegExp, { code: 'lenientRegExp' }) },
};

/** Keywords that can take far longer than their input is long. The last matches a choice that may be recursive. */
const COSTLY =
  /"(pattern|patternProperties|uniqueItems)":|"format":"(?!int|float|double|date|uuid)|^(?=.*"\$ref":).*Of":/;
const DEADLINE_MS = 500;
const sandbox = createContext();
const runTask = new Script('task()');

/** A deadline costs more than most checks do, so only those that need one get it. */
function withDeadline(validate: (given: unknown) => boolean): (given: unknown) => boolean {
  return (given) => {
    sandbox.task = () => validate(given);
    try {
      return runTask.runInContext(sandbox, { timeout: DEADLINE_MS }) === true;
    } catch (error) {
      const isLate = (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
      throw isLate ? invalidRequest('the arguments take too long to check against their schema') : error;
    } finally {
      sandbox.task = undefined;
    }
  };
}

const WIDENING = ['$ref', 'allOf', 'anyOf', 'oneOf', 'if', 'patternProperties', 'unevaluatedProperties'];

/**
 * Says outright whether there may be arguments beside those that are named. The consent page lists the named ones as
 * all that there are, so others are refused unless the schema asks for them.
 */
export function withStatedBounds(schema: Schema): Schema {
  const isOpen = !isMapping(schema.properties) || WIDENING.some((keyword) => keyword in schema);
  const { additionalProperties = isOpen } = schema;
  return { ...schema, additionalProperties };
}

/** Gives a function that refuses what a JSON Schema does not allow. It throws if the schema cannot be used. */
export function schemaCheck(schema: Schema, subject: string): (given: unknown) => void {
  const ajv = /draft-0\d|2019-09/.test(String(schema.$schema)) ? new Ajv(OPTIONS) : new Ajv2020(OPTIONS);
  formats.default(withExactMultiples(ajv));
  const validate = ajv.compile({ ...schema, $async: false });
  const isValid: (given: unknown) => boolean = COSTLY.test(JSON.stringify(schema)) ? withDeadline(validate) : validate;
  return (given) => {
    checkSpelling(given, schema);
    if (!isValid(given)) throw invalidRequest(faultOf(validate.errors?.at(-1), subject));
  };
}

/** The defaults of the named arguments. Filled in, they keep a policy from taking "left out" for "off". */
export function defaultsOf(properties: unknown): Arguments {
  const entries = Object.entries(isMapping(properties) ? properties : {});
  return Object.fromEntries(
    entries.flatMap(([name, schema]) =>
      isMapping(schema) && schema.default !== undefined && schema.default !== null ? [[name, schema.default]] : [],
    ),
  );
}

function faultOf(error: ErrorObject | undefined, subject: string): string {
  const { instancePath = '', message = 'is not valid', params } = error ?? {};
  const { additionalProperty: extra } = (params ?? {}) as { additionalProperty?: string };
  const place = instancePath.slice(1).replaceAll('/', '.') || subject;
  return `${place}: ${extra === undefined ? message : `there is no ${shown(extra)}`}`.slice(0, 500);
}
