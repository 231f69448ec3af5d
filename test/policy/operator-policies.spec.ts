import { PolicyCompiler } from '#policy/compiler';
import { PolicyEvaluator } from '#policy/evaluator';

const compiler = await PolicyCompiler.create();
const evaluator = new PolicyEvaluator();
afterAll(() => evaluator.close());

const decide = async (rego, input = {}) => evaluator.evaluate(await compiler.compileOperatorPolicy(rego), input);

test.each([
  ['v0', 'package auth\nallow { input.user == input.resource.owner }', { user: 'a', resource: { owner: 'a' } }, true],
  ['v1 with helpers', 'package a.b\ndeny contains "no" if input.n > 1\nallow if count(deny) == 0', { n: 1 }, true],
  ['v1 with helpers', 'package a.b\ndeny contains "no" if input.n > 1\nallow if count(deny) == 0', { n: 2 }, false],
  ['an undefined allow', 'package p\nallow { input.missing }', {}, false],
  ['an allow that is not true', 'package p\nallow := "yes"', {}, false],
  ["OPA's own ordering across types", 'package p\nallow { input.n <= 50 }', { n: null }, true],
  ['the clock', 'package p\nallow { time.now_ns() > 1700000000000000000 }', {}, true],
  ['an odd package name', 'package p["a/b"]\nallow { true }', {}, true],
])('%s', async (_name, rego, input, allowed) => {
  expect((await decide(rego, input)).allowed).toBe(allowed);
});

test('a policy can say why it denies', async () => {
  const rego = 'package p\ndefault allow := false\ndeny_reason := sprintf("%d is too many", [input.n])';
  expect(await decide(rego, { n: 7 })).toEqual({ allowed: false, reason: '7 is too many' });
  expect((await decide(rego.replace('%d', '%v'), { n: null })).reason).toBe('null is too many');
});

test.each([
  ['package p\n\nallow { nothing(1) }', /line 3: undefined function nothing/],
  ['package p\nallow { x > 1 }', /line 2: var x is unsafe/],
  [
    'package p\n\nallow { http.send({"method": "get", "url": "u"}).body }',
    /line 3: the built-in http.send is not available/,
  ],
  ['package p\npermit { true }', /no rule named allow/],
])('refuses %j', async (rego, message) => {
  await expect(compiler.compileOperatorPolicy(rego)).rejects.toThrow(message);
});

test.each([
  ['time', 'r := numbers.range(1, 2000); r[a] + r[b] + r[c] < 0'],
  ['the size of a text', 'count(sprintf("%400000000d", [1])) > 0'],
  ['memory', 'count(numbers.range(1, 100000000)) > 0'],
])('a policy that runs away in %s is stopped and denies, and the next one runs', async (_what, body) => {
  const policy = await compiler.compileOperatorPolicy(`package p\nallow { input.run; ${body} }\nallow { input.skip }`);
  expect(policy.bounded).toBe(false);
  expect(await evaluator.evaluate(policy, { run: true })).toEqual({
    allowed: false,
    reason: expect.stringContaining('failed'),
  });
  expect(await evaluator.evaluate(policy, { skip: true })).toEqual({ allowed: true });
});

test('calls on which a policy runs away do not hold up those on which it does not', async () => {
  const policy = await compiler.compileOperatorPolicy(
    'package p\nallow { input.run; r := numbers.range(1, 2000); r[a] + r[b] + r[c] < 0 }\nallow { input.skip }',
  );
  const finished = [];
  const ask = async (input, caller) => finished.push((await evaluator.evaluate(policy, input, caller)).allowed);
  await Promise.all([...[1, 2, 3, 4].map(() => ask({ run: true }, 'a')), ask({ skip: true }, 'b')]);
  // Not always first: on a busy machine even a short evaluation may need its second try.
  expect(finished.slice(0, 3)).toContain(true);
  expect(finished.filter((allowed) => !allowed)).toHaveLength(4);
});

test('the clock stands still during an evaluation', async () => {
  const rego = 'package p\nallow { count({t | numbers.range(1, 300)[_]; t := time.now_ns()}) == 1 }';
  expect(await decide(rego)).toEqual({ allowed: true });
});
