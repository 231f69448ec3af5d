import { type Json, regoLiteral } from '#protocol/json';
import { type Alternative, type Condition, jsonType, type Path } from './conditions.js';
import { countsCharacters, overlappingEnds } from './glob.js';

export interface GeneratedPolicy {
  /** Holds no constant, so that every proposal of the same shape shares one compiled module. */
  readonly rego: string;
  readonly data: { readonly c: readonly Json[] };
}

/**
 * Writes the Rego that is enforced: each condition with the type checks that its words imply. Rego orders values across
 * types and takes an undefined test under `not` as passed, so the source as proposed would allow more than it says.
 */
export function generate(alternatives: readonly Alternative[]): GeneratedPolicy {
  const constants: Json[] = [];
  const helpers: string[] = [];
  const constant = (value: Json): string => `data.c[${constants.push(value) - 1}]`;
  const block = (conditions: readonly Condition[], root: string): string =>
    ['true', ...conditions.flatMap((condition) => expressions(condition, root))].join('\n');

  function expressions(condition: Condition, root: string): string[] {
    const value = reference(root, condition.path);
    const outcome = 'negated' in condition && condition.negated ? '== false' : '== true';
    switch (condition.kind) {
      case 'compare': {
        const needsType = condition.op !== '==' && condition.value !== null;
        const test = `${value} ${condition.op} ${constant(condition.value)}`;
        return needsType ? [`is_${jsonType(condition.value)}(${value})`, test] : [test];
      }
      case 'compare-paths': {
        const other = reference(root, condition.other);
        const ordered = ['==', '!='].includes(condition.op) ? [] : [`type_name(${value}) in {"number", "string"}`];
        return [`type_name(${value}) == type_name(${other})`, ...ordered, `${value} ${condition.op} ${other}`];
      }
      case 'count':
        return [`count(${value}) ${condition.op} ${constant(condition.value)}`];
      case 'one-of': {
        const test = `(${value} in ${constant(condition.values)}) ${outcome}`;
        const types = [...new Set(condition.values.map(jsonType))].filter((type) => type !== 'null');
        return condition.negated && types.length > 0 ? [`type_name(${value}) in ${constant(types)}`, test] : [test];
      }
      case 'includes': {
        const test = `(${constant(condition.value)} in ${value}) ${outcome}`;
        const sameType = condition.negated && condition.value !== null;
        const entries = sameType ? [`every entry in ${value} { is_${jsonType(condition.value)}(entry) }`] : [];
        return [`is_array(${value})`, ...entries, test];
      }
      case 'text':
        return condition.test === 'regex.match'
          ? [lacks(value, '\0'), `regex.match(${constant(condition.value)}, ${value}) ${outcome}`]
          : [`is_string(${value})`, `${condition.test}(${value}, ${constant(condition.value)}) ${outcome}`];
      case 'glob': {
        const test = `glob.match(${constant(condition.value)}, ${constant(condition.delimiters)}, ${value}) ${outcome}`;
        // In OPA's Wasm runtime `**` stops at a line break, where in OPA itself it does not.
        const tests = [lacks(value, '\0'), lacks(value, '\n'), test];
        if (countsCharacters(condition.value)) tests.push(`regex.match("^[[:ascii:]]+$", ${value})`);
        const [start, end] = (condition.negated && overlappingEnds(condition.value, condition.delimiters)) || [];
        if (start && end) {
          tests.push(`false in [startswith(${value}, ${constant(start)}), endswith(${value}, ${constant(end)})]`);
        }
        return tests;
      }
      case 'type':
        return [`type_name(${value}) ${condition.negated ? '!=' : '=='} "${condition.type}"`];
      case 'truthy':
        return [condition.negated ? `not ${value}` : value];
      case 'given':
        return [`_ = ${value}`];
      case 'every':
      case 'some': {
        const index = helpers.push('') - 1;
        const body = block(condition.conditions, 'item');
        const loop = condition.kind === 'every' ? `every item in list {\n${body}\n}` : `some item in list\n${body}`;
        helpers[index] = `entries_${index}(list) if {\nis_array(list)\n${loop}\n}`;
        return [`entries_${index}(${value})`];
      }
    }
  }

  // One rule for each alternative, identical ones too: uses are counted by these positions.
  const rules = alternatives.map((conditions, n) => `matched contains ${n} if {\n${block(conditions, 'input')}\n}`);
  if (rules.length === 0) rules.push('matched := set()');
  const head = ['package oaa', 'import rego.v1', 'decision := {"allow": count(matched) > 0, "rules": matched}'];
  return { rego: [...head, ...rules, ...helpers].join('\n\n'), data: { c: constants } };
}

function reference(root: string, path: Path): string {
  return root + path.map((key) => `[${regoLiteral(key)}]`).join('');
}

/** Undefined, and so a denial, for a value that is not text. */
function lacks(value: string, character: string): string {
  return `contains(${value}, ${regoLiteral(character)}) == false`;
}
