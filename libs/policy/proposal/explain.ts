import type { KnownOperation } from '#protocol/catalogue';
import type { Json } from '#protocol/json';
import { quote } from '#protocol/text';
import { type Alternative, type Condition, jsonType, type Path, startsWith } from './conditions.js';
import { clause } from './wording.js';

const OPERATION = ['operationType'];

/** Past this many arguments, all of them open, one line says it better than a line for each. */
const MOST_NAMED = 6;

/** One way in which a policy says yes. */
export interface ExplainedCase {
  readonly heading: string;
  readonly conditions: readonly string[];
  /** Set when the case is not held to named operations. */
  readonly warning?: string;
  /** What else the case leaves to the agent. */
  readonly unrestricted: readonly string[];
}

/** @param catalogue the resource's operations, which give titles and name the arguments that are left open */
export function explain(
  alternatives: readonly Alternative[],
  catalogue: readonly KnownOperation[] = [],
): ExplainedCase[] {
  if (alternatives.length === 0)
    return [{ heading: 'This policy allows no call at all.', conditions: [], unrestricted: [] }];
  return alternatives.map((conditions, index) => {
    const opening = openingOf(index);
    const named = namedOperations(conditions)?.map((name) => catalogue.find((operation) => operation.name === name));
    // Nothing is taken from the catalogue unless it knows every operation that the case allows.
    const operations = named?.every((operation) => operation !== undefined) ? named : undefined;
    const clauses = conditions.flatMap((condition) => spelledOut(withTitles(condition, catalogue)));
    return {
      heading: conditions.length > 0 ? `${opening} a call where:` : `${opening} any call at all.`,
      conditions: clauses.map((text) => text.charAt(0).toUpperCase() + text.slice(1)),
      warning: named ? undefined : operationWarning(conditions),
      unrestricted: [...openArguments(conditions, operations), ...openCost(conditions, operations)],
    };
  });
}

/** The cases of a policy whose rules can each be used only so often. They are numbered, so that two alike are seen as two. */
export function withUses(cases: readonly ExplainedCase[], uses: number): ExplainedCase[] {
  return cases.map((explained, index) => {
    const number = cases.length > 1 ? `${index + 1}. ` : '';
    const more = index === 0 ? '' : ' more';
    const calls = uses === 1 ? `one${more} call` : `up to ${uses}${more} calls`;
    const ending = explained.conditions.length > 0 ? 'where:' : 'of any kind.';
    return { ...explained, heading: `${number}${openingOf(index)} ${calls} ${ending}` };
  });
}

function openingOf(index: number): string {
  return index === 0 ? 'The agent may make' : 'It may also make';
}

/** The catalogue's operations that a policy may allow: all of them, where it names none. */
export function reachableOperations(
  alternatives: readonly Alternative[],
  catalogue: readonly KnownOperation[],
): KnownOperation[] {
  return catalogue.filter(({ name }) => mayAllow(alternatives, name));
}

/** False only if every rule leaves the operation out by name. */
export function mayAllow(alternatives: readonly Alternative[], name: string): boolean {
  const excludes = (c: Condition): boolean =>
    isAbout(c, OPERATION) &&
    ((c.kind === 'compare' && c.op === '!=' && c.value === name) ||
      (c.kind === 'one-of' && c.negated && c.values.includes(name)));
  return alternatives.some((rule) => (namedOperations(rule)?.includes(name) ?? true) && !rule.some(excludes));
}

/** A title stands in for a name only if nothing else could be meant by it. */
export function titleOf(name: string, catalogue: readonly KnownOperation[]): string {
  const title = catalogue.find((operation) => operation.name === name)?.title;
  if (!title) return name;
  const isShared = catalogue.some((other) => other.name !== name && [other.title, other.name].includes(title));
  return isShared ? `${title} (${name})` : title;
}

/** Nothing if the rule does not list the operations that it allows. */
export function namedOperations(conditions: Alternative): Json[] | undefined {
  const lists = conditions.flatMap((c): (readonly Json[])[] => {
    if (!isAbout(c, OPERATION)) return [];
    if (c.kind === 'compare' && c.op === '==') return [[c.value]];
    return c.kind === 'one-of' && !c.negated ? [c.values] : [];
  });
  return lists[0]?.filter((name) => lists.every((list) => list.includes(name)));
}

function withTitles(condition: Condition, catalogue: readonly KnownOperation[]): Condition {
  const titled = (value: Json): Json => {
    if (typeof value !== 'string' || catalogue.length === 0) return value;
    // Or a proposal could write a title where a name belongs, and seem to rule out an operation that it allows.
    return catalogue.some(({ name }) => name === value)
      ? titleOf(value, catalogue)
      : `${value} (which this service does not list)`;
  };
  if (!isAbout(condition, OPERATION)) return condition;
  if (condition.kind === 'one-of') return { ...condition, values: condition.values.map(titled) };
  return condition.kind === 'compare' && ['==', '!='].includes(condition.op)
    ? { ...condition, value: titled(condition.value) }
    : condition;
}

/** `input.context == {...}` reads better as a line for each argument. */
function spelledOut(condition: Condition): string[] {
  const isExact = isAbout(condition, ['context']) && condition.kind === 'compare' && condition.op === '==';
  if (!isExact || jsonType(condition.value) !== 'object') return [clause(condition)];
  const members = Object.entries(condition.value as Record<string, Json>);
  return [
    ...members.map(([name, value]) => clause({ kind: 'compare', path: ['context', name], op: '==', value })),
    members.length > 0 ? 'there are no other arguments' : 'there are no arguments',
  ];
}

function operationWarning(conditions: Alternative): string {
  return conditions.some((condition) => isAbout(condition, OPERATION))
    ? 'The operations are not listed by name: any operation that passes these tests is allowed.'
    : 'The operation is unrestricted: this allows every operation that the service offers.';
}

function openArguments(conditions: Alternative, operations: readonly KnownOperation[] | undefined): string[] {
  if (isPinned(conditions, ['context'])) return [];
  const tested = conditions.flatMap(({ path }) => (path[0] === 'context' ? path.slice(1, 2) : []));
  const names = [...new Set(operations?.flatMap((operation) => operation.arguments.names))];
  if (tested.length === 0 && names.length > MOST_NAMED) return ['The values of the arguments are unrestricted.'];
  const lines = names
    .filter((name) => !tested.includes(name))
    .map((name) => `The argument ${quote(name)} is unrestricted.`);
  if (operations?.every((operation) => !operation.arguments.open)) return lines;
  return [
    ...lines,
    tested.length + lines.length > 0
      ? 'Any other argument is unrestricted.'
      : 'The values of the arguments are unrestricted.',
  ];
}

function openCost(conditions: Alternative, operations: readonly KnownOperation[] | undefined): string[] {
  const amount = ['transaction', 'amount'];
  const mustBeFree = conditions.some(
    (c) => c.kind === 'truthy' && c.negated && c.path.length > 0 && startsWith(amount, c.path),
  );
  if (mustBeFree || operations?.every((operation) => !operation.costs_money)) return [];
  const isCapped = conditions.some((c) => isAbout(c, amount) && c.kind === 'compare' && c.op.startsWith('<'));
  if (!isCapped && !isPinned(conditions, amount)) return ['The cost of a single call, if it has one, is unrestricted.'];
  return isPinned(conditions, ['transaction', 'currency']) ? [] : ['The currency is unrestricted.'];
}

/** Whether the value at `path`, or something that holds it, must be one of a list of constants. */
function isPinned(conditions: Alternative, path: Path): boolean {
  return conditions.some(
    (c) => startsWith(path, c.path) && ((c.kind === 'compare' && c.op === '==') || (c.kind === 'one-of' && !c.negated)),
  );
}

function isAbout(condition: Condition, path: Path): boolean {
  return condition.path.length === path.length && startsWith(condition.path, path);
}
