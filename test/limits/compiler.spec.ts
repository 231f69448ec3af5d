import { availableParallelism } from 'node:os';
import { setImmediate as tick } from 'node:timers/promises';
import { agentParty } from '#capabilities/operation-authorization/policies/parties';
import { PolicyStore } from '#capabilities/operation-authorization/policies/policy-store';
import { compileCedar } from '#policy/cedar/compile';
import { PolicyCompiler } from '#policy/compiler';
import { FairQueue } from '#policy/fair-queue';
import { nestingOf } from '#policy/nesting';

const compiler = await PolicyCompiler.create();
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const POLICY = 'package p\nimport rego.v1\nallow if input.a == 1\n';

describe('a policy', () => {
  const proposal = (source) => compiler.compileProposal(source);
  const operator = (source) => compiler.compileOperatorPolicy(source);
  const cedar = async (source) => compileCedar(source);
  const rule = (body) => `package p\nimport rego.v1\nallow if ${body}`;

  test.each([
    ['16 KiB as a proposal', proposal, 16_384, (size) => `${POLICY}#`.padEnd(size, 'x'), /16 KiB/],
    ["256 KiB as an operator's", operator, 262_144, (size) => `${POLICY}#`.padEnd(size, 'x'), /256 KiB/],
    [
      '64 KiB in Cedar',
      cedar,
      65_536,
      (size) => 'permit (principal, action, resource); //'.padEnd(size, 'x'),
      /64 KiB/,
    ],
    ['32 brackets deep', proposal, 32, (n) => rule(`input.a == ${'['.repeat(n)}${']'.repeat(n)}`), /32 levels/],
    ['64 parts in a path', proposal, 64, (n) => rule(`input.context${'.a'.repeat(n - 1)} == 1`), /64 parts/],
    ['a chain of 200 operators', operator, 200, (n) => rule(`input.a == input.b${' + 1'.repeat(n - 1)}`), /200 oper/],
  ])('may be %s', async (_what, compile, limit, make, refusal) => {
    await expect(compile(make(limit))).resolves.toHaveProperty('moduleHash');
    await expect(compile(make(limit + 1))).rejects.toThrow(refusal);
  });

  test.each([
    ['a == 1 + 2 * 3', 3],
    ['a + # more\n\n b +\n c', 2],
    ['a + b\nc + d; e + f', 1],
    ['[a + b, c + d, e + f]', 1],
    ['((a + b + c) + d) + e', 4],
    ['a { b }\nelse { c }\nelse { d }\na { b }\nelse { c }', 2],
    ['a == "+ + +" # + + +', 1],
  ])('%j has a chain of %i', (source, chain) => expect(nestingOf(source).chain).toBe(chain));
});

describe('taking turns', () => {
  /** Jobs are named by group, member and number, and end one at a time in the order that they began. */
  function queueOf(limits) {
    const queue = new FairQueue({ runningEach: 1, waitingOfGroup: 100, waitingOfMember: 100, ...limits });
    const [begun, ends] = [[], []];
    const add = (name) =>
      queue.run({ group: name[0], member: name[1] }, () => new Promise((end) => (begun.push(name), ends.push(end))));
    const drain = async () => {
      for (await tick(); ends.length > 0; await tick()) ends.shift()();
      return begun.join(' ');
    };
    return { queue, add, drain };
  }

  test.each([
    ['another group starts at once', 'Aa1 Aa2 Aa3 Bb1', 'Aa1 Bb1 Aa2 Aa3'],
    ['members of a group alternate', 'Aa1 Aa2 Aa3 Aa4 Ab1 Ab2', 'Aa1 Aa2 Ab1 Aa3 Ab2 Aa4'],
    ['many members gain a group nothing', 'Aa1 Ab1 Ac1 Ad1 Ba1 Bb1 Bc1 Ca1', 'Aa1 Ba1 Ab1 Bb1 Ca1 Ac1 Bc1 Ad1'],
  ])('%s', async (_what, arrivals, order) => {
    const { add, drain } = queueOf();
    arrivals.split(' ').forEach(add);
    expect(await drain()).toBe(order);
  });

  test('only those whose queue is full are refused, and only while it is', async () => {
    const { add, drain } = queueOf({ waitingOfMember: 2, waitingOfGroup: 3 });
    ['Aa1', 'Aa2', 'Aa3'].forEach(add);
    await expect(add('Aa4')).rejects.toMatchObject({ status: 429, message: expect.stringMatching(/^2 policies/) });
    add('Ab1');
    await expect(add('Ac1')).rejects.toMatchObject({ status: 429, message: expect.stringMatching(/^3 policies/) });
    add('Ba1');
    await drain();
    add('Aa5');
    expect(await drain()).toBe('Aa1 Ba1 Aa2 Ab1 Aa3 Aa5');
  });

  test('a job that fails gives its place up', async () => {
    const { queue, add, drain } = queueOf();
    const failing = queue.run({ group: 'A', member: 'a' }, () => Promise.reject(new Error('no')));
    add('Aa2');
    await expect(failing).rejects.toThrow('no');
    expect(await drain()).toBe('Aa2');
  });

  test("the compiler holds 250 of one person's proposals, whichever workloads they are from", async () => {
    const taken = 250 + availableParallelism();
    await compiler.compileProposal(POLICY);
    await compiler.compileProposal(POLICY);
    const results = await Promise.allSettled(
      times(taken + 1, (n) =>
        compiler.compileProposal(POLICY, agentParty(`wimse://a/workload/${n}`, 'agent', 'alice')),
      ),
    );
    expect(results.map(({ reason }) => reason?.status)).toEqual([...times(taken, () => undefined), 429]);
  });
});

test('one person may have 600 new modules stored in an hour', async () => {
  let stored = 0;
  // A table that never has the module, which spares 600 runs of OPA.
  const insert = { insert: () => insert, values: () => insert, orIgnore: () => insert, execute: () => stored++ };
  const database = { getRepository: () => ({ existsBy: () => false, createQueryBuilder: () => insert }) };
  const role = { security: { rateLimit: { enabled: true, requests: 6000, windowSeconds: 60 } } };
  const store = new PolicyStore(role, compiler, database);
  const add = (member) => store.add({ group: 'agent', member }, 'id', POLICY, true);
  for (let n = 0; n < 600; n++) await add('alice');
  await expect(add('alice')).rejects.toThrow('the limit is 600 in 3600 s');
  await add('bob');
  expect(stored).toBe(601);
});
