import { hash } from '#protocol/hash';
import type { RunnablePolicy } from '../evaluator.js';
import { PolicyError } from '../policy-error.js';
import { type Engine, loadEngine } from './engine.js';
import { PRINCIPAL_TYPES } from './request.js';
import { placeOf, type Statement, statementsOf } from './statements.js';

/** It is parsed on the calling thread, in time that grows with its length. */
const MAX_BYTES = 64 * 1024;

let engine: Engine | undefined;

/**
 * Checks an operator's policy in Cedar. Its module is its text, which is no Wasm, so a resource server that does not
 * know of Cedar fails to run it and denies the call.
 */
export function compileCedar(given: string): RunnablePolicy {
  const refuse = (message: string): PolicyError => PolicyError.at(undefined, message);
  if (Buffer.byteLength(given) > MAX_BYTES) throw refuse(`the policy is larger than ${MAX_BYTES / 1024} KiB`);
  if (!given.isWellFormed() || given.includes('\0'))
    throw refuse('the policy is not plain Unicode text; save it as UTF-8');
  const source = given.replace(/^\uFEFF/, '');
  const statements = parse(source);
  if (statements.length === 0) throw refuse('the policy is empty');
  const faults = statements.flatMap((statement) =>
    neverMatching(statement).map((message) => ({ ...placeOf(source, statement.offset), message })),
  );
  if (faults.length > 0) throw new PolicyError(faults.slice(0, 5));
  if (!statements.some(({ tree }) => tree.effect === 'permit'))
    throw refuse('the policy has no permit, so it would deny every call; add permit (principal, action, resource);');
  const text = new TextEncoder().encode(source);
  // Cedar has no loops, but a test may cost the policy's length times the input's, so it runs under a deadline.
  return { language: 'cedar', wasm: text, moduleHash: hash(text), data: {}, bounded: false };
}

function parse(source: string): Statement[] {
  engine ??= loadEngine();
  try {
    return statementsOf(engine, source);
  } catch (error) {
    if (error instanceof PolicyError) throw error;
    engine = undefined;
    throw PolicyError.at(
      undefined,
      'the policy is too complex to parse; make its expressions shorter or nest them less',
    );
  }
}

/** A `forbid` whose scope names what no call has would pass for a guard and stop nothing. */
function neverMatching({ tree: { principal, action, resource } }: Statement): string[] {
  const isMethod = ({ type, id = '' }: Named): boolean => type === 'Action' && /^[A-Z][A-Z-]*$/.test(id);
  const wrong = (scope: object, fits: (named: Named) => boolean, rule: string): string[] =>
    namedIn(scope)
      .filter((named) => !fits(named))
      .map(
        ({ type, id }) =>
          `no call has ${type.slice(0, 60)}${id ? `::${JSON.stringify(id.slice(0, 60))}` : ''}: ${rule}`,
      );
  return [
    ...wrong(principal, ({ type }) => PRINCIPAL_TYPES.includes(type), 'a principal is an Agent, a Caller or Anonymous'),
    ...wrong(action, isMethod, 'an action is an HTTP method, and an operation is resource == Operation::"name"'),
    ...wrong(resource, ({ type }) => type === 'Operation', 'a resource is an Operation'),
  ];
}

interface Named {
  readonly type: string;
  readonly id?: string;
}

function namedIn(node: unknown): Named[] {
  if (typeof node !== 'object' || node === null) return [];
  if ('type' in node) return [node as Named];
  const own = 'entity_type' in node ? [{ type: String(node.entity_type) }] : [];
  return [...own, ...Object.values(node).flatMap(namedIn)];
}
