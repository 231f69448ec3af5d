import type { Request } from '@modelcontextprotocol/server';
import { Ajv, type Options } from 'ajv';
import { AgentError } from '#agent/agent-error';
import { type AllowedCall, buildPolicy } from '#agent/policy-builder';
import { withExactMultiples } from '#capabilities/gateway/operations/multiple-of';
import { isMapping } from '#config/names';
import type { Limits } from '#protocol/limits';
import type { ConnectOptions } from './options.js';
import type { Description, Operation } from './target.js';

/** What an authorization server takes in a proposal. */
const MAX_POLICY_BYTES = 16 * 1024;

type Arguments = NonNullable<AllowedCall['arguments']>;

/** A call as the resource's policy will see it. */
export interface Call {
  readonly operation: string;
  readonly arguments: Arguments;
  readonly costsMoney: boolean;
}

export interface Terms {
  readonly policy: AllowedCall;
  readonly limits: Limits;
}

/**
 * A tool is the operation of its name. Any other method is an operation itself, whose arguments are those of its
 * parameters that the catalogue names. What the server would refuse anyway is refused here, so that nobody is asked in vain.
 */
export function callOf(target: Description, { method, params = {} }: Request): { call: Call; params: object } {
  const isTool = method === 'tools/call';
  const name = isTool ? params.name : method;
  const operation = target.operations.find((known) => known.name === name && known.mcp_tool === isTool);
  if (!operation) {
    throw new AgentError(
      'unknown_operation',
      `${target.name} has no ${isTool ? 'tool' : 'method'} ${JSON.stringify(name)}`,
    );
  }
  const named = Object.entries(params).filter(([key]) => Object.hasOwn(propertiesOf(operation), key));
  const args = completed(operation, isTool ? (params.arguments ?? {}) : Object.fromEntries(named));
  return {
    call: { operation: operation.name, arguments: args, costsMoney: operation.costs_money },
    params: isTool ? { ...params, arguments: args } : params,
  };
}

/** No option widens the approval of a call that costs money. */
export function termsFor(call: Call, { wholeTool = [], uses, expiresIn }: ConnectOptions): Terms {
  const isWhole = !call.costsMoney && wholeTool.includes(call.operation);
  const maxUses = call.costsMoney ? 1 : (uses ?? (isWhole ? undefined : 1));
  const policy = { operation: call.operation, ...(!isWhole && { arguments: call.arguments }) };
  if (Buffer.byteLength(buildPolicy(policy)) > MAX_POLICY_BYTES) {
    const advice = call.costsMoney ? '' : `; the user can start oaa connect with --whole-tool ${call.operation}`;
    throw new AgentError('too_large', `its arguments are too large to approve one by one${advice}`);
  }
  return {
    policy,
    limits: { max_uses: maxUses, expires_in: expiresIn, delegation_allowed: false },
  };
}

/** The defaults are filled in and sent, so that the approval fits whether or not the server would fill them in. */
function completed(operation: Operation, given: object): Arguments {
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

function propertiesOf({ arguments: { properties } }: Operation): Record<string, unknown> {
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
