import fc from 'fast-check';
import { PolicyCompiler } from '#policy/compiler';
import { PolicyEvaluator } from '#policy/evaluator';
import { explain } from '#policy/proposal/explain';
import { holds, SEED, TIMEOUT, times } from './seed';
import { MARKUP, NEW_HEADER, REORDERING, TERMINAL } from './values';

const UNITS = [
  ...'a “”"\'\\`#{}[],›\n\0\u00a0\u200b\ufeff😀',
  '⟨U+0041⟩',
  '” is “',
  '\nallow { true }\n',
  MARKUP,
  NEW_HEADER,
  REORDERING,
  TERMINAL,
];
const text = fc.string({ unit: fc.constantFrom(...UNITS), maxLength: 4 });
const path = fc.array(text, { minLength: 1, maxLength: 2 });
const negated = fc.boolean();

const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 2 },
    fc.record({
      kind: fc.constant('compare'),
      path,
      op: fc.constantFrom('==', '!=', '<', '<=', '>', '>='),
      value: text,
    }),
    fc.record({ kind: fc.constant('one-of'), path, negated, values: fc.array(text, { maxLength: 3 }) }),
    fc.record({ kind: fc.constant('includes'), path, negated, value: text }),
    fc.record({
      kind: fc.constant('text'),
      path,
      negated,
      test: fc.constantFrom('startswith', 'endswith', 'contains', 'regex.match'),
      value: text,
    }),
    fc.record({ kind: fc.constant('truthy'), path, negated }),
    fc.record({
      kind: fc.constantFrom('every', 'some'),
      path,
      conditions: fc.array(tie('condition'), { maxLength: 2 }),
    }),
  ),
}));

const textsOf = ({ path: keys, value = [], values = [], conditions = [] }) =>
  [keys, value, values, ...conditions.map(textsOf)].flat();
/** All that a condition says but for its texts. */
const formOf = (given) =>
  JSON.stringify(given, (name, value) => (typeof value === 'string' && /^(\d|value)$/.test(name) ? '' : value));

const QUOTATION = /“([^“”]*)”/g;
const unspelled = (quoted) => quoted.replace(/⟨U\+(\w+)⟩/g, (_, hex) => String.fromCodePoint(parseInt(hex, 16)));

export function explainer() {
  test("a reader gets each of a policy's texts back from between the quotation marks, and can tell any two tests apart", () => {
    const forms = new Map();
    const property = fc.property(condition, (given) => {
      const [
        {
          conditions: [line, ...more],
        },
      ] = explain([[{ ...given, path: ['context', ...given.path] }]]);
      expect(more).toEqual([]);
      expect([...line.matchAll(QUOTATION)].map(([, quoted]) => unspelled(quoted))).toEqual(textsOf(given));
      expect(line).not.toMatch(/(?! )[\p{C}\p{Z}]/u);
      const words = line.replace(QUOTATION, '“”');
      expect(forms.get(words) ?? formOf(given)).toBe(formOf(given));
      forms.set(words, formOf(given));
    });
    holds(property, 600);
  });

  test(
    'any text, as a name or as a value, goes through the compiler as that text',
    async () => {
      const [compiler, evaluator] = [await PolicyCompiler.create(), new PolicyEvaluator()];
      const literal = (value) => JSON.stringify(value).replaceAll('\ufeff', '\\ufeff');
      // A proposal with a NUL is refused, though a call may hold one.
      const plain = text.filter((each) => !each.includes('\0'));
      const pairs = fc.uniqueArray(fc.tuple(plain, plain), {
        minLength: 20,
        maxLength: 20,
        selector: ([name]) => name,
      });
      for (const cases of fc.sample(pairs, { seed: SEED, numRuns: times(1) })) {
        const rules = cases.map(([name, value]) => `allow { input.context[${literal(name)}] == ${literal(value)} }\n`);
        const policy = await compiler.compileProposal(`package agent\n${rules.join('')}`);
        expect(policy.alternatives).toEqual(
          cases.map(([name, value]) => [{ kind: 'compare', op: '==', path: ['context', name], value }]),
        );
        for (const [name, value] of cases) {
          const allows = async (context) => (await evaluator.evaluate(policy, { context })).allowed;
          const others = [
            { [name]: `${value}!` },
            { [`${name}!`]: value },
            { [name]: `${value}\0` },
            { [`${name}\0!`]: value },
          ];
          expect([name, value, await allows({ [name]: value }), ...(await Promise.all(others.map(allows)))]).toEqual([
            name,
            value,
            true,
            false,
            false,
            false,
            false,
          ]);
        }
      }
      await evaluator.close();
    },
    TIMEOUT,
  );
}
