import { PolicyEvaluator } from '../../dist/libs/policy/evaluator.js';
import { localPolicy } from '../../dist/libs/policy/local-policy.js';

const ALL = 'permit (principal, action, resource);';
const only = (test) => `permit (principal, action, resource) when { ${test} };`;
const unless = (test) => `${ALL}\nforbid (principal, action, resource) when { ${test} };`;
const call = {
  operationType: 'buy',
  resourceId: 'shop',
  request: { method: 'GET', path: '/a' },
  timestamp: 1797724800,
};
const caller = (claims) => ({ caller: { id: 'bob', method: 'jwt', name: 'corp', claims } });
const agent = { agent: { id: 'helper' }, user: { id: 'alice', amr: ['otp'] } };
const cost = (amount) => ({ transaction: { amount, currency: 'USD' } });
const given = (x) => ({ context: { x } });
const OVER_500 = unless('context.transaction.amount.greaterThan(decimal("500.0"))');
const X = 'context.arguments.x';

export function languageTests() {
  const evaluator = new PolicyEvaluator();
  afterAll(() => evaluator.close());
  const decide = async (source, input) =>
    evaluator.evaluate(await localPolicy('p', source, 'cedar'), { ...call, ...input });

  test.each([
    ['a role in a list', only('principal.roles.contains("admin")'), caller({ roles: ['admin'] })],
    ['a single role', only('principal.roles.contains("admin")'), caller({ roles: 'admin' })],
    ['a caller', only('principal == Caller::"corp:bob" && principal.claims.n == 1'), caller({ n: 1, no: null })],
    ['nobody', only('principal is Anonymous && !(principal has id)'), { caller: { name: 'corp', claims: {} } }],
    ['an agent', only('principal == Agent::"helper" && principal.user.amr.contains("otp")'), agent],
    ['an operation', only('resource == Operation::"buy" && resource.id == "shop"'), agent],
    ['the time', only('context.now == datetime("2026-12-20") && context.timestamp == 1797724800'), agent],
    ['a whole amount', OVER_500, cost(500)],
    ['a fraction', only(`${X} == decimal("-0.25")`), given(-0.25)],
    ['null as absent', only('!(context.arguments has x)'), given(null)],
    ['a list without its nulls', only(`${X} == [1]`), given([null, 1])],
    ['what looks like an entity id as a record', only(`${X}.type == "Agent"`), given({ type: 'Agent', id: 'a' })],
    ['one permit when another fails', `${only('principal.missing')}${ALL}`, agent],
    ['a file from Windows', `\uFEFF// all\r\n${ALL}\r\n`, agent],
  ])('allows %s', async (_, source, input) => expect(await decide(source, input)).toEqual({ allowed: true }));

  test.each([
    ['no role', only('principal.roles.contains("admin")'), agent, /^no permit applies$/],
    ['a cent too much', OVER_500, cost(500.01), /the forbid at line 2 applies/],
    ['an amount too fine', OVER_500, cost(500.00001), /a forbid failed/],
    ['a huge number', unless(`context.arguments has x && ${X} > 5`), given(1e30), /a forbid failed/],
    ['a fraction for a whole number', unless(`${X} > 5`), given(5.5), /a forbid failed/],
    ['a forbid that fails', `// é\n${unless('principal.missing')}`, agent, /failed at line 3, column 45/],
    ['the eleventh statement failing', ALL.repeat(9) + unless('principal.missing') + ALL, agent, /a forbid failed/],
    ['with the reason given', `${ALL} @reason("closed") forbid (principal, action, resource);`, agent, /^closed$/],
    ['an entity', ALL, given({ __entity: { type: 'Agent', id: 'a' } }), /__entity/],
    ['an extension', ALL, caller({ a: [{ __extn: { fn: 'ip', arg: '10.0.0.1' } }] }), /__extn/],
    ['an expression', ALL, given({ __expr: 'true' }), /__expr/],
    ['raw JSON', ALL, given({ '$serde_json::private::RawValue': '{}' }), /reserves/],
    ['half a character', ALL, given('\ud800'), /Unicode/],
    ['deep nesting', ALL, given(JSON.parse('['.repeat(40) + ']'.repeat(40))), /deeper/],
    ['an unknown method', `${ALL} forbid (principal, action == Action::"PUT", resource);`, { request: {} }, /method/],
  ])('denies %s', async (_, source, input, reason) =>
    expect(await decide(source, input)).toEqual({ allowed: false, reason: expect.stringMatching(reason) }),
  );

  test('stops a slow evaluation, and decides the next', async () => {
    const source = unless(`${X} like "*${'a'.repeat(20_000)}b"`);
    expect((await decide(source, given('a'.repeat(500_000)))).reason).toMatch(/timed out/);
    expect(await decide(source, given('a'))).toEqual({ allowed: true });
  });

  test('is denied by an evaluator that takes it for Wasm', async () => {
    const policy = { ...(await localPolicy('p', ALL, 'cedar')), language: undefined };
    expect((await evaluator.evaluate(policy, call)).allowed).toBe(false);
  });

  test.each([
    [`// é\n${only('"é" + ')}`, /^line 2, column 52: unexpected token/],
    ['// nothing', /empty/],
    ['forbid (principal, action, resource);', /no permit/],
    [`${ALL}\n permit (principal == ?principal, action, resource);`, /^line 2, column 2: nothing fills/],
    [`${ALL}\nforbid (principal, action in [Action::"buy"], resource);`, /^line 2, column 1: .*HTTP method/],
    ['permit (principal is User, action, resource);', /no call has User/],
    ['permit (principal, action, resource == Path::"/");', /a resource is an Operation/],
    [`${ALL}\0`, /Unicode/],
    [ALL.repeat(2000), /64 KiB/],
  ])('refuses the faulty policy %#', (source, message) =>
    expect(localPolicy('p', source, 'cedar')).rejects.toThrow(message),
  );
}
