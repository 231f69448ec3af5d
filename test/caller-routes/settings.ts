import { checkConfig } from '#config/check';
import { productionFaults } from '#infrastructure/production-guard';
import { CallerPolicies } from '#capabilities/callers/routes/caller-policies';
import { startChecks } from '../../dist/apps/cli/start-checks.js';
import { check, files, load } from '../config/support';
import { scratchFile } from '../support/oaa';

const http = { url: 'http://localhost:9001', routes: [{ name: 'a', path: '/a' }], callers: ['keys'] };
const staff = { issuer: 'https://login.example.com', audiences: ['api'] };

function file({ callers, gateway }) {
  const config = { gateway, callers: { 'api-key': { keys: { keys: 'k:a' } }, oidc: { staff }, ...callers } };
  return JSON.stringify({
    'open-agent-auth': { roles: { 'resource-server': { issuer: 'http://localhost:9000', config } } },
  });
}
const operation = (a) => ({ gateway: { http, operations: { a } } });
const route = (more) => ({ callers: { 'forward-auth': { routes: [{ name: 'a', path: '/a', ...more }] } } });

export function settingsSuite() {
  test.each([
    [{ gateway: { http: { ...http, callers: ['kees'] } } }, /http.callers: names "kees".*did you mean keys/],
    [{ gateway: { http }, callers: { enabled: false } }, /names "keys", which is no method/],
    [{ gateway: { http: { ...http, headers: { 'X-User-Id': 'a' } } } }, /sets this header itself/],
    [operation({ callers: ['none'] }), /operations.a.callers: names "none"/],
    [operation({ callers: ['keys'], proof: 'dpop' }), /only a grant can show/],
    [operation({ callers: ['keys'], authentication: 'second-factor' }), /only a grant can show/],
    [operation({ 'fail-open': true }), /needs an oidc or mtls method/],
    [operation({ 'fail-open': true, callers: ['staff'], cost: { amount: 1, currency: 'USD' } }), /costs money/],
    [{ callers: { oidc: { keys: staff } } }, /two methods named "keys"/],
    [{ callers: { claims: ['a_b', 'A-B'] } }, /share a header/],
    [{ callers: { policies: ['a.txt'] } }, /must end in .rego or .cedar/],
    [{ callers: { 'forward-auth': { callers: ['none'] } } }, /forward-auth.callers: names "none"/],
    [route({ callers: ['none'] }), /routes\[0\].callers: names "none"/],
    [{ callers: { mtls: { certs: { ca: 'ca.pem' } }, 'forward-auth': { callers: ['certs'] } } }, /needs a header/],
    [route({ agents: true, methods: ['POST'] }), /must hold GET or HEAD/],
    [route({ agents: true, path: '/a/**' }), /must name each argument/],
    [route({ path: '/a//**' }), /must hold no \/\//],
    [route({ methods: ['get'] }), /in capitals/],
  ])('oaa config check refuses %j', (settings, problem) => {
    expect(check(file(settings)).problems).toContainEqual(expect.stringMatching(problem));
  });

  test.each([
    ['unset keys', { 'api-key': { keys: { keys: '${API_KEYS}' } } }, {}],
    ['bad keys', { 'api-key': { keys: { keys: 'no-id' } } }, {}],
    [
      'a bad issuer where it fails open',
      { oidc: { staff: { ...staff, issuer: 'x' } } },
      { callers: ['staff'], 'fail-open': true },
    ],
  ])('a method with %s is not also said to be missing', (_what, callers, a) => {
    const { problems } = check(file({ ...operation(a), callers }));
    expect(problems).toEqual([expect.stringMatching(/callers\.(api-key|oidc)\./)]);
  });

  test('peers are missed only by a role that has something for agents', () => {
    const missed = (settings) => check(file(settings)).warnings.filter((text) => text.includes('needs a peer')).length;
    const mcp = { gateway: { mcp: { url: http.url } } };
    expect([{ gateway: { http } }, route(), route({ agents: true }), mcp].map(missed)).toEqual([0, 0, 2, 2]);
  });

  test.each([
    ...['/a/*', '/a/**/b', '/a/../b'].map((path) => [route({ path }), /"a" cannot be used: its path/]),
    [{ callers: { policies: ['absent.rego'] } }, /cannot read absent.rego/],
    [{ callers: { jwt: { a: { 'public-key': 'absent.pem' } } } }, /absent.pem/],
  ])('oaa config check foresees that %j stops the start', (settings, warning) => {
    const report = checkConfig(files(file(settings)), {}, {}, startChecks);
    expect(report).toMatchObject({ stopsStart: true, warnings: [expect.stringMatching(warning)] });
  });

  test("a role that others can reach does not start with a caller's demo password", () => {
    const basic = { people: { users: [{ username: 'a', password: 'password123' }] } };
    const [role] = load(file({ callers: { basic } })).roles;
    expect(productionFaults({ ...role, issuer: 'https://api.example.com' })[0]).toMatch(/^callers.basic.*demo secret/);
  });

  test.each([
    ['absent.rego', undefined, /cannot read absent.rego/],
    ['bad.rego', 'package p\nallow {', /callers.policies: .*bad.rego cannot be used: .*line/],
    ['bad.cedar', 'permit(', /callers.policies: .*bad.cedar cannot be used/],
  ])('the policy file %s stops the start', async (name, source, message) => {
    const [role] = load(file({ callers: { policies: [source ? scratchFile(name, source) : name] } })).roles;
    await expect(new CallerPolicies(role, {}).onModuleInit()).rejects.toThrow(message);
  });
}
