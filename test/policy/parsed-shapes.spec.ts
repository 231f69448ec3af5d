// A tree that is made from a remembered shape must be the one that OPA makes of the source itself.
import fc from 'fast-check';
import { Opa } from '#policy/opa';
import { locateOpa } from '#policy/opa-binary';
import { ParsedShapes } from '#policy/parsed-shapes';

const SEED = Number(process.env.SEED ?? 20261220);
const SAMPLES = Number(process.env.SAMPLES ?? 3);

const opa = new Opa(await locateOpa());

function counting() {
  const runs = [];
  return { runs, shapes: new ParsedShapes({ parse: (source) => (runs.push(source), opa.parse(source)) }) };
}

/** Of a location, only the row is read. */
const outcome = (parsing) =>
  parsing.then(
    (parsed) => JSON.parse(JSON.stringify(parsed, (key, value) => (key === 'location' ? { row: value.row } : value))),
    (error) => ({ error: error.message }),
  );

const awkward = fc.constantFrom(..."ab#`${}[]:=-. '%<&é书😀\u2028\uFFFD", '$&', 'if', '1', 'input');
const plainText = fc
  .oneof(fc.string({ unit: awkward, maxLength: 5 }), fc.string({ unit: 'grapheme', maxLength: 3 }))
  .filter((text) => !/["\\\p{C}]/u.test(text))
  .map((text) => `"${text}"`);
const plainNumber = fc.oneof(
  fc.constantFrom('0', '0.0', '1.50', '999999999999999.999999999999999'),
  fc.nat().map(String),
);
const odd = fc.constantFrom(
  ...['"\\""', '"\\\\"', '"\\u0041"', '"\\q"', '"\t"', '"\uFEFF"', '"a', '`a"b"`', '"a" "b"', '$"{1}"'],
  ...['01', '1.', '.5', '1e3', '1e+3', '1e-3', '1e999999', '-0', '1.2.3', '1x', '0x1', '12345678901234567890'],
);

/** T and N stand for a text and a number. */
const v1 = (body) => `package agent\nimport rego.v1\ndefault allow := false\nallow if {\n  ${body}\n}\n`;
const fill = (form, text, number) =>
  fc
    .tuple(...form.split(/\b([TN])\b/).map((part) => ({ T: text, N: number })[part] ?? fc.constant(part)))
    .map((parts) => parts.join(''));
const samples = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: SEED, numRuns });

test.each([
  v1('input.context["id"] in [T, T]\n  input.context.n <= N; not startswith(input.context.s, T)'),
  v1('input.context == {"b":T,"a":[N,{"c":N}]}\n  input.context.l[0] > -1'),
  v1('# "a" `1\n  every x in input.context.l { N < x }\n  input.context.s != `"b" 2`'),
  'package agent\nmost := N\nallow { input.context.n < most; input.context.s = T }\nallow { count(input.l) == N }',
])('OPA is not run again for new constants in %j', async (form) => {
  const { runs, shapes } = counting();
  for (const source of samples(fill(form, plainText, plainNumber), SAMPLES + 2))
    expect(await outcome(shapes.parse(source))).toEqual(await outcome(opa.parse(source)));
  expect(runs).toHaveLength(2);
});

test.each([
  v1('input.s in {T, T, T}'),
  v1('input.n in {[N], [N]}'),
  v1('input.o == {T\n: 1, T\n: 2}'),
  v1('input.o == {"a": N, "a": N}'),
  v1('input.context[ T ] == [T, T][_]'),
  v1('input.n == - N'),
  v1('input.n == N N'),
  'package agent[ T ]\nimport input[ T ] as x\np[ T ] { true }',
  '# METADATA\n# title: T\npackage agent\nallow { input.n == N } else = T { true }',
])('the tree or the error is as OPA gives it for %j', async (form) => {
  const { shapes } = counting();
  const few = [fc.constantFrom('"b"', '"a"'), fc.constantFrom('2', '1', '1.0')];
  for (const source of samples(fill(form, ...few), SAMPLES))
    expect(await outcome(shapes.parse(source))).toEqual(await outcome(opa.parse(source)));
});

test('a set of strings comes in the order that OPA gives it, without a run of OPA', async () => {
  const { runs, shapes } = counting();
  const sets = samples(fc.uniqueArray(plainText, { minLength: 12, maxLength: 12 }), SAMPLES + 2);
  // The last two are in one order as UTF-16 and in the other as UTF-8.
  for (const source of sets.map((texts) => v1(`input.s in {${texts.join(',\n')}, "😀😀😀😀😀😀", "ｚｚｚｚｚｚ"}`)))
    expect(await outcome(shapes.parse(source))).toEqual(await outcome(opa.parse(source)));
  expect(runs).toHaveLength(2);
});

test('a constant that is not plain is left to OPA, though the shape around it is known', async () => {
  const { shapes } = counting();
  const sourceWith = (constant) => v1(`input.a == ${constant}\n  input.b == "b"`);
  for (const constant of ['"a"', '"b"', '1', '2']) await shapes.parse(sourceWith(constant));
  for (const source of samples(odd, SAMPLES * 4).map(sourceWith)) {
    const [expected] = await Promise.all([outcome(opa.parse(source)), outcome(shapes.parse(source))]);
    expect(await outcome(shapes.parse(source))).toEqual(expected);
  }
});
