import opaWasm from '@open-policy-agent/opa-wasm';
import fc from 'fast-check';
import { PolicyCompiler } from '#policy/compiler';
import { PolicyEvaluator } from '#policy/evaluator';
import { WasmInstance } from '#policy/wasm-instance';

const compiler = await PolicyCompiler.create();
const evaluator = new PolicyEvaluator();
afterAll(() => evaluator.close());

test('an instance answers as opa-wasm does, whatever it was asked before', async () => {
  const { wasm } = await compiler.compileOperatorPolicy('package p\nallow := [input, data.c, sprintf("%v", [1])]');
  const ours = new WasmInstance(new WebAssembly.Module(wasm), {});
  const theirs = await opaWasm.loadPolicy(wasm);
  const long = fc
    .tuple(fc.constantFrom('a', 'é', '€', '😀'), fc.nat(400_000))
    .map(([unit, count]) => unit.repeat(count));
  const value = fc.oneof({ arbitrary: fc.jsonValue({ stringUnit: 'grapheme', maxDepth: 2 }), weight: 60 }, long);
  const inputs = fc.array(fc.record({ value }), { minLength: 1, maxLength: 3 });
  const property = fc.property(fc.record({ c: value }), inputs, (data, each) => {
    theirs.setData(data);
    for (const input of each) {
      const answer = JSON.stringify(ours.evaluate(data, input));
      expect(answer).toContain('"allow":[{"value":');
      expect(answer === JSON.stringify(theirs.evaluate(input))).toBe(true);
    }
  });
  fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: 200 });
});

test.each([
  ['allow { input.a == 1; not input["b"].c }', ['a', 'b']],
  ['import input.a as x\nallow { x == 1 }', ['a']],
  ['allow { [1 | input.a == input.b][0] }', ['a', 'b']],
  ['allow = true { false } else = true { f(input.b) }\nf(x) { x == 1 }', ['b']],
  ['import rego.v1\nallow if every x in [input.a] { x == input.b }', ['a', 'b']],
  ['allow { count(input) == 2 }', undefined],
  ['allow { input[_] == 1 }', undefined],
  ['import input as all\nallow { all.a == 1 }', undefined],
  ['allow { object.get(input, "a", 0) == 1 }', undefined],
])('a policy is given only the members that it can see: %j', async (rules, reads) => {
  const policy = await compiler.compileOperatorPolicy(`package p\n${rules}`);
  expect(policy.reads).toEqual(reads);
  expect(await evaluator.evaluate(policy, { a: 1, b: 1 })).toEqual({ allowed: true });
});
