import { Decimal } from 'decimal.js';
import type { Json } from '#protocol/json';
import { dottedName, type Term } from '../ast.js';
import type { Condition, Path } from './conditions.js';

/** No call's arguments nest deeper. */
const MAX_PATH = 64;

/** The reason why an expression cannot be put into words. Whoever knows the line turns it into a policy error. */
export class Unexplainable extends Error {}

/** A value that conditions are about: the policy input, or the current entry of a list in it. */
export interface Subject {
  readonly conditions: Condition[];
}

export type Operand =
  | { readonly kind: 'constant'; readonly value: Json; readonly isSet?: boolean }
  /** `["a", "b"][_]`. */
  | { readonly kind: 'any-of'; readonly values: readonly Json[] }
  | { readonly kind: 'path' | 'count'; readonly subject: Subject; readonly path: Path };

export type Scope = Map<string, Operand>;

/** Works out what a term stands for. `[_]` on a list in the input adds a `some` condition as it goes. */
export function operandOf(term: Term | undefined, scope: Scope): Operand {
  switch (term?.type) {
    case 'null':
      return { kind: 'constant', value: null };
    case 'boolean':
    case 'string':
      return { kind: 'constant', value: wellFormed(term.value) };
    case 'number':
      return { kind: 'constant', value: exactNumber(term.value) };
    case 'array':
    case 'set':
      return { kind: 'constant', value: term.value.map((item) => jsonOf(item, scope)), isSet: term.type === 'set' };
    case 'object':
      return { kind: 'constant', value: objectOf(term.value, scope) };
    case 'var':
      return variable(term.value, scope);
    case 'ref':
      return term.value.slice(1).reduce((base, key) => member(base, key, scope), operandOf(term.value[0], scope));
    case 'call':
      return countOf(term.value, scope);
    default:
      throw new Unexplainable(term ? 'a comprehension' : 'a call with too few arguments');
  }
}

export function jsonOf(term: Term | undefined, scope: Scope): Json {
  const operand = operandOf(term, scope);
  if (operand.kind !== 'constant') throw new Unexplainable('a value from the input where a constant is needed');
  if (operand.isSet) throw new Unexplainable('a set where a JSON value is needed');
  return operand.value;
}

/** Starts a condition on the entries of a list, and gives the entry for later conditions to be about. */
export function entryOf(list: Operand, kind: 'every' | 'some'): Operand & { subject: Subject } {
  if (list.kind !== 'path') throw new Unexplainable(`"${kind}" over anything but a list in the input`);
  const condition = { kind, path: list.path, conditions: [] };
  list.subject.conditions.push(condition);
  return { kind: 'path', subject: condition, path: [] };
}

export function isWildcard(term: Term | undefined): boolean {
  return term?.type === 'var' && (term.value === '_' || term.value.startsWith('$'));
}

function variable(name: string, scope: Scope): Operand {
  const operand = scope.get(name);
  if (!operand) throw new Unexplainable(`"${name}", which is neither a constant nor a part of the input,`);
  return operand;
}

function member(base: Operand, keyTerm: Term, scope: Scope): Operand {
  if (isWildcard(keyTerm)) {
    const isList = base.kind === 'constant' && Array.isArray(base.value);
    return isList ? { kind: 'any-of', values: base.value as Json[] } : entryOf(base, 'some');
  }
  if (base.kind !== 'path') throw new Unexplainable('looking into a constant');
  if (keyTerm.type === 'var' && !scope.has(keyTerm.value)) {
    throw new Unexplainable(`the index variable "${keyTerm.value}" (write "some x in list" or list[_])`);
  }
  if (base.path.length >= MAX_PATH) throw new Unexplainable(`a path of more than ${MAX_PATH} parts`);
  const key = jsonOf(keyTerm, scope);
  if (typeof key === 'string' || (typeof key === 'number' && Number.isInteger(key) && key >= 0 && key < 2 ** 31)) {
    return { ...base, path: [...base.path, key] };
  }
  throw new Unexplainable('a key that is neither text nor an index');
}

function countOf([operator, argument, ...rest]: readonly Term[], scope: Scope): Operand {
  const name = dottedName(operator) ?? 'a function';
  if (name !== 'count' || rest.length > 0) throw new Unexplainable(`the result of ${name} used as a value`);
  const counted = operandOf(argument, scope);
  if (counted.kind !== 'path') throw new Unexplainable('count of anything but a part of the input');
  return { ...counted, kind: 'count' };
}

function objectOf(pairs: readonly (readonly [Term, Term])[], scope: Scope): Json {
  const entries = pairs.map(([keyTerm, value]): [string, Json] => {
    const key = jsonOf(keyTerm, scope);
    if (typeof key !== 'string') throw new Unexplainable('an object key that is not text');
    return [key, jsonOf(value, scope)];
  });
  if (new Map(entries).size < entries.length) throw new Unexplainable('an object with a key twice');
  return Object.fromEntries(entries);
}

function exactNumber(digits: string): number {
  const value = Number(digits);
  if (Number.isFinite(value) && new Decimal(digits).eq(value)) return value;
  throw new Unexplainable(`the number ${digits.slice(0, 40)}, which has more digits than a call can carry,`);
}

/** OPA's Wasm runtime ends a string at a NUL in some built-ins, so it would test less than the words say. */
function wellFormed<T>(value: T): T {
  if (typeof value === 'string' && value.includes('\0')) throw new Unexplainable('text with a NUL character');
  return value;
}
