import type { StatefulAuthorizationCall, TypeAndId } from '@cedar-policy/cedar-wasm/nodejs';
import { isMapping } from '#config/names';
import { decimal, Extension, recordOf, textOf } from './values.js';

export const PRINCIPAL_TYPES: readonly string[] = ['Agent', 'Caller', 'Anonymous'];

export type CedarRequest = Omit<StatefulAuthorizationCall, 'preparsedPolicySetId'> & { action: TypeAndId };

type Members = Record<string, unknown>;

// An operator may try a policy on any JSON, so no member is counted on.
const membersOf = (value: unknown): Members => (isMapping(value) ? value : {});
const idOf = (value: unknown): string => (typeof value === 'string' ? textOf(value) : '');

/** The policy input as Cedar's four. docs/cedar.md has the table. */
export function requestFor(input: unknown): CedarRequest {
  const { operationType, resourceId, context, transaction, user, agent, caller, request, ...rest } = membersOf(input);
  const { method, path } = membersOf(request);
  const [principal, attributes] = isMapping(caller) ? callerOf(caller) : agentOf(membersOf(agent), user);
  const resource = { type: 'Operation', id: idOf(operationType) };
  return {
    principal,
    action: { type: 'Action', id: idOf(method) },
    resource,
    context: recordOf({
      ...rest,
      arguments: context ?? {},
      transaction: costOf(transaction),
      now: timeOf(rest.timestamp),
    }),
    entities: [
      { uid: principal, attrs: recordOf(attributes), parents: [] },
      { uid: resource, attrs: recordOf({ operation: operationType, id: resourceId, method, path }), parents: [] },
    ],
  };
}

function agentOf(agent: Members, user: unknown): [TypeAndId, Members] {
  return [
    { type: 'Agent', id: idOf(agent.id) },
    { ...agent, user, roles: [], claims: {} },
  ];
}

/** Two methods may each know a caller by one id, so the method's name is part of the entity's. */
function callerOf(caller: Members): [TypeAndId, Members] {
  const claims = membersOf(caller.claims);
  const roles = [claims.roles].flat().filter((role) => typeof role === 'string');
  const id = idOf(caller.id);
  const uid = id ? { type: 'Caller', id: `${idOf(caller.name)}:${id}` } : { type: 'Anonymous', id: '' };
  return [uid, { ...caller, roles, claims }];
}

/** Whole or not, an amount is a decimal, so that one comparison fits all. */
function costOf(transaction: unknown): unknown {
  if (!isMapping(transaction) || typeof transaction.amount !== 'number') return transaction;
  return { ...transaction, amount: decimal(transaction.amount) };
}

function timeOf(timestamp: unknown): Extension | undefined {
  const time = new Date(typeof timestamp === 'number' ? timestamp * 1000 : NaN);
  return time.getUTCFullYear() <= 9999 ? new Extension('datetime', time.toISOString()) : undefined;
}
