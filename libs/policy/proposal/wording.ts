import type { Json } from '#protocol/json';
import { quote } from '#protocol/text';
import type { Comparison, Condition, JsonType, Path, TextTest } from './conditions.js';

const INPUT_NAMES = new Map(
  (
    [
      [[], 'the call'],
      [['operationType'], 'the operation'],
      [['resourceId'], 'the service'],
      [['context'], 'the set of arguments'],
      [['transaction'], 'the charge'],
      [['transaction', 'amount'], 'the cost of the call'],
      [['transaction', 'currency'], 'the currency'],
      [['user', 'id'], 'your account id'],
      [['authentication', 'acr'], 'the strength of your sign-in'],
      [['authentication', 'method'], 'your way of signing in'],
      [['user', 'issuer'], 'the issuer of your account'],
      [['agent', 'id'], 'the agent’s id'],
      [['agent', 'workload'], 'the agent’s workload'],
      [['agent', 'issuedTo'], 'the person whom the agent acts for'],
      [['proof'], 'the kind of proof'],
      [['request', 'method'], 'the HTTP method'],
      [['request', 'path'], 'the HTTP path'],
      [['timestamp'], 'the time of the call'],
    ] as const
  ).map(([path, name]) => [JSON.stringify(path), name]),
);

const BY_SIZE = {
  '==': 'is',
  '!=': 'is not',
  '<': 'is less than',
  '<=': 'is at most',
  '>': 'is more than',
  '>=': 'is at least',
};
const BY_TIME = { ...BY_SIZE, '<': 'is before', '<=': 'is no later than', '>': 'is after', '>=': 'is no earlier than' };
const BY_SPELLING = {
  ...BY_SIZE,
  '<': 'sorts before',
  '<=': 'sorts no later than',
  '>': 'sorts after',
  '>=': 'sorts no earlier than',
};

const TEXT_TESTS: Record<TextTest, readonly [string, string]> = {
  startswith: ['starts with', 'does not start with'],
  endswith: ['ends with', 'does not end with'],
  contains: ['contains', 'does not contain'],
  'regex.match': ['contains a match for the regular expression', 'contains no match for the regular expression'],
};

const TYPES: Record<JsonType, string> = {
  null: 'null',
  boolean: 'true or false',
  number: 'a number',
  string: 'text',
  array: 'a list',
  object: 'an object',
};

/** One condition as a clause. `inEntry` says that its paths start at an entry of a list. */
export function clause(condition: Condition, inEntry = false): string {
  const name = (path: Path): string => (inEntry ? entryName(path) : inputName(path));
  const subject = name(condition.path);
  const negated = 'negated' in condition && condition.negated;
  switch (condition.kind) {
    case 'compare':
      return comparison(subject, condition.op, condition.value);
    case 'compare-paths':
      return `${subject} ${BY_SIZE[condition.op]} ${condition.op.endsWith('==') || condition.op === '!=' ? 'the same as ' : ''}${name(condition.other)}`;
    case 'count':
      return `the length of ${subject} ${BY_SIZE[condition.op]} ${condition.value}`;
    case 'one-of':
      return `${subject} is ${negated ? 'none' : 'one'} of ${condition.values.map(show).join(', ') || 'no values'}`;
    case 'includes':
      return `the list in ${subject} ${negated ? 'does not include' : 'includes'} ${show(condition.value)}`;
    case 'text':
      return `${subject} ${TEXT_TESTS[condition.test][negated ? 1 : 0]} ${quote(condition.value)}`;
    case 'glob':
      return `${subject} ${negated ? 'does not match' : 'matches'} the pattern ${quote(condition.value)}${wildcardNote(condition.delimiters)}`;
    case 'type':
      return `${subject} is ${negated ? 'not ' : ''}${TYPES[condition.type]}`;
    case 'truthy':
      return `${subject} is ${negated ? 'left out or false' : 'given and not false'}`;
    case 'given':
      return `${subject} is given`;
    case 'every':
    case 'some': {
      const tests = condition.conditions.map((inner) => clause(inner, true)).join(' and ') || 'it may be anything';
      const entries =
        condition.kind === 'every' ? `each entry of ${subject}, if it has any` : `at least one entry of ${subject}`;
      const rest = condition.kind === 'some' ? '; other entries may be anything' : '';
      return inEntry ? `(for ${entries}: ${tests}${rest})` : `for ${entries}: ${tests}${rest}`;
    }
  }
}

export function showTime(epochSeconds: number): string {
  return `${new Date(epochSeconds * 1000).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

function comparison(subject: string, op: Comparison, value: Json): string {
  if (subject === 'the time of the call' && Number.isInteger(value) && Number(value) >= 0 && Number(value) < 1e11) {
    return `${subject} ${BY_TIME[op]} ${showTime(Number(value))}`;
  }
  return `${subject} ${(typeof value === 'string' ? BY_SPELLING : BY_SIZE)[op]} ${show(value)}`;
}

function wildcardNote(delimiters: readonly string[] | null): string {
  if (!delimiters) return ', where * stands for any text';
  return `, where ** stands for any text and * for any text without ${delimiters.map(quote).join(' or ')}`;
}

function show(value: Json): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(show).join(', ')}]`;
  const members = Object.entries(value).map(([key, member]) => `${quote(key)}: ${show(member)}`);
  return `{${members.join(', ')}}`;
}

function inputName(path: Path): string {
  const known = INPUT_NAMES.get(JSON.stringify(path));
  if (known) return known;
  return path[0] === 'context' ? `the argument ${keys(path.slice(1))}` : `the call’s ${keys(path)}`;
}

function entryName(path: Path): string {
  return path.length === 0 ? 'it' : `its ${keys(path)}`;
}

function keys(path: Path): string {
  return path.map((key) => (typeof key === 'number' ? `entry ${key + 1}` : quote(key))).join(' › ');
}
