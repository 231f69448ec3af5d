import { readFileSync } from 'node:fs';
import { PolicyCompiler } from '#policy/compiler';
import { PolicyEvaluator } from '#policy/evaluator';
import { explain } from '#policy/proposal/explain';

const cases = JSON.parse(readFileSync(new URL('proposals.json', import.meta.url), 'utf8'));
const compiler = await PolicyCompiler.create();
const evaluator = new PolicyEvaluator();

const v0 = (body) => `package agent\nallow {\n${body}\n}\n`;
const v1 = (body) => `package agent\nallow if {\n${body}\n}\n`;
const allows = async (rego, input) => (await evaluator.evaluate(await compiler.compileProposal(rego), input)).allowed;
const explained = async (rego) => explain((await compiler.compileProposal(rego)).alternatives);

describe.each(cases.accepted)('$name', ({ rego, calls }) => {
  test.each(calls)('$input → $allowed', async ({ input, allowed }) => {
    expect(await allows(rego, input)).toBe(allowed);
  });
});

test.each(cases.refused)('refuses $name', async ({ rego, errorNames }) => {
  await expect(compiler.compileProposal(rego)).rejects.toThrow(errorNames === 'the line' ? 'line 2' : errorNames);
});

test.each([
  [v0('input.context.n < 5'), 'The argument “n” is less than 5'],
  [v0('5 < input.context.n'), 'The argument “n” is more than 5'],
  [v0('not input.context.n < 5'), 'The argument “n” is at least 5'],
  [v0('input.context.day >= "2027-01-01"'), 'The argument “day” sorts no earlier than “2027-01-01”'],
  [v0('input.timestamp < 1800000000'), 'The time of the call is before 2027-01-15 08:00:00 UTC'],
  [v0('input.transaction.amount <= 50.0'), 'The cost of the call is at most 50'],
  [v0('input.context.owner == input.user.id'), 'The argument “owner” is the same as your account id'],
  [v0('input.context.a.b[0] != null'), 'The argument “a” › “b” › entry 1 is not null'],
  [v1('input.context.c in {"a", "b"}'), 'The argument “c” is one of “a”, “b”'],
  [v1('not input.context.c in ["a"]'), 'The argument “c” is none of “a”'],
  [v0('ok := {"a", "b"}\nok[input.context.c]'), 'The argument “c” is one of “a”, “b”'],
  [v0('["a", "b"][_] == input.context.c'), 'The argument “c” is one of “a”, “b”'],
  [v1('"a" in input.context.tags'), 'The list in the argument “tags” includes “a”'],
  [v0('startswith(input.context.p, "/a/")'), 'The argument “p” starts with “/a/”'],
  [v0('not endswith(input.context.p, ".exe")'), 'The argument “p” does not end with “.exe”'],
  [v0('contains(input.context.p, "x")'), 'The argument “p” contains “x”'],
  [
    v0('regex.match(`^\\d+$`, input.context.p)'),
    'The argument “p” contains a match for the regular expression “^\\d+$”',
  ],
  [
    v0('glob.match("/a/*", ["/"], input.context.p)'),
    'The argument “p” matches the pattern “/a/*”, where ** stands for any text and * for any text without “/”',
  ],
  [v0('count(input.context.to) <= 3'), 'The length of the argument “to” is at most 3'],
  [v0('not input.context.gift'), 'The argument “gift” is left out or false'],
  [v0('n := input.context.n\nn > 1'), 'The argument “n” is more than 1'],
  [v0('unused := input.context.n'), 'The argument “n” is given'],
  ['package p\nimport input.context as c\nmost := 3\nallow { c.n <= most }', 'The argument “n” is at most 3'],
  [
    v1('every item in input.context.items { item.n <= 2; item.id != "x" }'),
    'For each entry of the argument “items”, if it has any: its “n” is at most 2 and its “id” is not “x”',
  ],
  [
    v1('some to in input.context.to\nendswith(to, "@a")'),
    'For at least one entry of the argument “to”: it ends with “@a”; other entries may be anything',
  ],
  [
    v0('input.context.to[_] == "a"'),
    'For at least one entry of the argument “to”: it is “a”; other entries may be anything',
  ],
  [v0('input.context.k == "a\\u202eb\\u200b\\n\\u00a0"'), 'The argument “k” is “a⟨U+202E⟩b⟨U+200B⟩⟨U+000A⟩⟨U+00A0⟩”'],
  [v0('input.context.k == "a” or “b"'), 'The argument “k” is “a⟨U+201D⟩ or ⟨U+201C⟩b”'],
])('puts into words: %s', async (rego, words) => {
  expect((await explained(rego))[0].conditions).toEqual([words]);
});

test.each([
  ['true', /every operation that the service offers.*values of the arguments are unrestricted.*cost of a single call/],
  ['input.operationType != "delete"', /operations are not listed by name/],
  ['input.operationType == "a"\ninput.context.n == 1', /^ Any other argument is unrestricted/],
  ['input.operationType == "a"\ninput.context == {}\ninput.transaction.amount < 5', /^ The currency is unrestricted.$/],
  ['input.operationType == "a"\ninput.context == {}\ninput.transaction.amount > 5', /^ The cost of a single call/],
  ['input.operationType == "a"\ninput.context == {}\nnot input.transaction', /^$/],
])('says what is left unrestricted by: %s', async (body, expected) => {
  const [{ warning, unrestricted }] = await explained(v0(body));
  expect([warning, ...unrestricted].join(' ')).toMatch(expected);
});

test.each([
  ['package p\ndefault allow := true', /line 2: a default for allow other than false/],
  ['package p\nallow = "yes" { true }', /line 2: an allow rule whose value is not true/],
  ['package p\nallow[x] { x := 1 }', /line 2: an allow rule with a key/],
  ['package p\nallow { false } else { true }', /line 2: "else"/],
  ['package p\nok { input.a }\nallow { ok }', /line 2: the helper rule "ok"/],
  ['package p\nstartswith(a, b) { true }\nallow { startswith(input.a, "b") }', /line 2: the helper rule/],
  ['package p\nimport data.limits\nallow { true }', /line 2: stored "data"/],
  ['package p\nallow if { input.a }\nallow { input.b }', /line 3: `if` keyword is required/],
  [v0('input.context.n * 2 < 9'), /line 3: arithmetic/],
  [v0('time.now_ns() > 0'), /line 3: time.now_ns/],
  [v0('count([x | x := input.context.l[_]]) > 0'), /line 3: a comprehension/],
  [v0('input.context[input.context.k] == 1'), /line 3: a value from the input where a constant is needed/],
  [v0('not input.context.l[_] == 1'), /line 3: \[_\] under "not"/],
  [v0('input.context.n <= 0.99999999999999999999'), /line 3: the number/],
  [v0('regex.match("a\\u0000b", input.context.p)'), /line 3: text with a NUL/],
  [v0('glob.match("a{a*,b}", [], input.context.p)'), /line 3: glob.match with a wildcard inside/],
  [v0('not regex.match("(", input.context.p)'), /not a valid pattern for regex.match/],
  [v0('not glob.match("[a", [], input.context.p)'), /not a valid pattern for glob.match/],
  [v0('regex.match(`\\pL{1000}`, input.context.p)'), /patterns are too large/],
  [v1('every a in input.context.l { every b in input.context.l { a == b } }'), /line 3: "input" inside "every"/],
  [v0('input.a == 1\n'.repeat(201)), /at most 200 conditions/],
  [v0(`input.a == ${'['.repeat(40)}${']'.repeat(40)}`), /deeper than 32/],
  [v0(`# ${'x'.repeat(17_000)}`), /larger than 16 KiB/],
  ['  ', /empty/],
  ['# nothing but a comment', /empty|package/],
])('refuses what cannot be put into words (%#)', async (rego, message) => {
  await expect(compiler.compileProposal(rego)).rejects.toMatchObject({
    status: 400,
    message: expect.stringMatching(message),
  });
});

test.each([
  ['not glob.match("/etc/**", ["/"], input.p)', '/etc/a\nb'],
  ['not glob.match("/etc/**/key", ["/"], input.p)', '/etc/key'],
  ['not glob.match("?", null, input.p)', ''],
  ['glob.match("?a", null, input.p)', 'éa'],
  ['not regex.match("secret", input.p)', 'a\0secret'],
  ['regex.match("^a$", input.p)', 'a\0b'],
])("closes a gap between OPA's Wasm runtime and OPA: %s", async (body, p) => {
  expect(await allows(v0(body), { p })).toBe(false);
});

test('a byte-order mark changes nothing', async () => {
  expect(await allows(`\uFEFF${v0('input.a == 1')}`, { a: 1 })).toBe(true);
});

test('proposals that differ only in constants share a module, and keep their own meaning', async () => {
  const [a, b] = await Promise.all(['a', 'b'].map((value) => compiler.compileProposal(v0(`input.k == "${value}"`))));
  expect(a.moduleHash).toBe(b.moduleHash);
  const decisions = await Promise.all([a, b, a].map((policy) => evaluator.evaluate(policy, { k: 'a' })));
  expect(decisions.map(({ allowed }) => allowed)).toEqual([true, false, true]);
});

test('every rule that matches is reported by its place among the cases that are shown', async () => {
  const bodies = ['input.k == 1', 'false', ...Array(10).fill('input.k == 2'), 'input.k == 1', 'input.k < 2'];
  const policy = await compiler.compileProposal(`package a\n${bodies.map((body) => `allow { ${body} }\n`).join('')}`);
  expect(explain(policy.alternatives)).toHaveLength(13);
  expect(new Set((await evaluator.evaluate(policy, { k: 1 })).rules)).toEqual(new Set([0, 11, 12]));
  expect(await evaluator.evaluate(policy, { k: 3 })).toEqual({ allowed: false });
});
