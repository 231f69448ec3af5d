import { Ajv, type Options } from 'ajv';
import { z } from 'zod';
import { isMapping } from '#config/names';
import { withExactMultiples } from '#protocol/multiple-of';
import { AgentError } from './agent-error.js';
import type { AllowedCall } from './policy-builder.js';

export type Arguments = NonNullable<AllowedCall['arguments']>;

const operation = z.object({
  name: z.string(),
  title: z.string().optional(),
  description: z.string().optional(),
  arguments: z.record(z.string(), z.unknown()),
  costs_money: z.boolean(),
  mcp_tool: z.boolean().default(false),
});

/** A resource's catalogue, as far as a caller of its MCP tools draws on it. */
export const toolCatalogue = z.object({ mcp_endpoint: z.url(), operations: z.array(operation) });

export type Operation = z.output<typeof operation>;

/** The defaults are filled in and sent, so that the approval fits whether or not the server would fill them in. */
export function completedArguments(operation: Operation, given: object): Arguments {
  const { name, arguments: schema } = operation;
  const properties = propertiesOf(operation);
  const isClosed = isMapping(schema.properties) && !schema.additionalProperties && !schema.patternProperties;
  const stray = isClosed ? Object.keys(given).find((key) => !Object.hasOwn(properties, key)) : undefined;
  if (stray !== undefined) throw new AgentError('invalid_arguments', `${name} has no argument "${stray}"`);

  const filled = structuredClone(given);
  if (faultIn(filled, schema, { useDefaults: true }) === undefined) return filled as Arguments;
  const fault = faultIn(given, schema);
  if (fault !== undefined) throw new AgentError('invalid_arguments', `the call does not fit ${name}: ${fault}`);
  // The schema refuses a default of its own, as those do that write null for "none". A gateway fills in the others.
  const defaults = Object.entries(properties).map(([key, of]) => [key, isMapping(of) ? of.default : null] as const);
  return {
    ...Object.fromEntries(defaults.filter(([, value]) => value !== null && value !== undefined)),
    ...given,
  } as Arguments;
}

export function propertiesOf({ arguments: { properties } }: Operation): Record<string, unknown> {
  return isMapping(properties) ? properties : {};
}

/** A schema that cannot be compiled here is left for the server to apply. */
function faultIn(value: object, schema: object, options: Options = {}): string | undefined {
  const lenient = { strict: false, validateSchema: false, validateFormats: false, meta: false, logger: false } as const;
  const ajv = withExactMultiples(new Ajv({ ...lenient, ...options }));
  try {
    return ajv.validate({ ...schema, $async: false }, value)
      ? undefined
      : ajv.errorsText(ajv.errors, { dataVar: 'arguments' });
  } catch {
    return undefined;
  }
}
