import type { Request } from '@modelcontextprotocol/server';
import { AgentError } from '#agent/agent-error';
import { type AllowedCall, buildPolicy } from '#agent/policy-builder';
import { type Arguments, completedArguments, propertiesOf } from '#agent/tool-catalogue';
import type { Limits } from '#protocol/limits';
import { MAX_PROPOSAL_BYTES } from '#protocol/proposal';
import type { ConnectOptions } from './options.js';
import type { Description } from './target.js';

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
  const args = completedArguments(operation, isTool ? (params.arguments ?? {}) : Object.fromEntries(named));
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
  if (Buffer.byteLength(buildPolicy(policy)) > MAX_PROPOSAL_BYTES) {
    const advice = call.costsMoney ? '' : `; the user can start oaa connect with --whole-tool ${call.operation}`;
    throw new AgentError('too_large', `its arguments are too large to approve one by one${advice}`);
  }
  return {
    policy,
    limits: { max_uses: maxUses, expires_in: expiresIn, delegation_allowed: false },
  };
}
