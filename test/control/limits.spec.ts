// Against a resource server of the test's own, whose prices and failures are whatever a call asks for.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { decodeJwt } from 'jose';
import { createVerifier, postgresStore } from 'open-agent-auth/verifier';
import { z } from 'zod';
import { termsOf as proposedTerms } from '#agent/proposal';
import { forgetfulMemoryStore } from '#verifier/memory-store';
import { refundOf } from '#verifier/store';
import { createDatabase } from '../support/database';
import { eventually } from '../support/oaa';
import { H, idOf, now, operatorToken, send, OutsideClient } from '../support/outside-client';
import { serveDemoWith } from '../support/platform';

const OPERATIONS = [
  {
    name: 'pay',
    title: 'Pay a bill',
    arguments: z.object({ amount: z.unknown(), currency: z.string().default('USD'), then: z.string().optional() }),
    cost: ({ amount, currency }) => ({ amount, currency }),
  },
  { name: 'balance', title: 'See the balance', arguments: z.object({}) },
  { name: 'close', title: 'Close the account', arguments: z.object({}), authentication: 'second-factor' },
];

async function handle({ arguments: { then }, refund }, _request, response) {
  if (then === 'crash') throw new Error('the handler fell over');
  if (then === 'refund') await Promise.all([refund(), refund()]);
  response.end();
}

let platform, verifier, replica, server, alice;
beforeAll(async () => {
  platform = await serveDemoWith(() => ({ 'roles.resource-server.enabled': false }));
  const database = await createDatabase();
  const signingKey = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  const start = () =>
    createVerifier({
      resource: platform.shop,
      resourceId: 'bank',
      authorizationServer: platform.server,
      trustDomains: { 'wimse://demo.localhost': platform.agentIdp },
      signingKey,
      store: postgresStore(database),
      onError: () => {},
    });
  [verifier, replica] = [await start(), await start()];
  // Two replicas over one database take the calls in turn.
  const routes = [verifier, replica].map((one) =>
    Object.fromEntries(OPERATIONS.map((each) => [`/${each.name}`, one.protect(each, handle)])),
  );
  let turn = 0;
  server = createServer((request, response) =>
    (routes[turn++ % 2][request.url] ?? verifier.publish)(request, response),
  );
  await once(server.listen(platform.base + 6, '127.0.0.1'), 'listening');
  await eventually(() => verifier.ready && replica.ready);
  alice = await new OutsideClient(platform).signIn();
});
afterAll(async () => {
  server.close().closeAllConnections();
  await Promise.all([verifier.close(), replica.close()]);
});

// Leaves out the one operation that needs a second factor.
const EVERYDAY = 'package a\nallow { input.operationType != "close" }';

const budget = (max_amount, limits = {}, more = {}) =>
  alice.grant({ policy: EVERYDAY, limits: { max_amount, currency: 'USD', ...limits }, ...more });

async function outcomes(grant, ...calls) {
  const codes = [];
  for (const call of calls) {
    const { body } = await (typeof call === 'string'
      ? alice.call(grant, call)
      : alice.call(grant, '/pay', { json: call }));
    codes.push(body.code ?? 'done');
  }
  return codes;
}

describe('a spending limit', () => {
  test('adds exactly, and leaves free operations free', async () => {
    const dime = { amount: 0.1 };
    expect(await outcomes(await budget(0.3), dime, dime, dime, { amount: 0.01 }, '/balance')).toEqual([
      'done',
      'done',
      'done',
      'amount_exceeded',
      'done',
    ]);
  });

  test.each([
    [{ amount: -5 }, 'cost_unknown'],
    [{ amount: '5' }, 'cost_unknown'],
    [{ amount: null }, 'cost_unknown'],
    [{ amount: 5, currency: 'dollars' }, 'cost_unknown'],
    [{ amount: 5, currency: 'EUR' }, 'currency_mismatch'],
  ])('refuses the cost %j, and is none the smaller or larger', async (cost, code) => {
    expect(await outcomes(await budget(5), cost, { amount: 5 }, { amount: 1 })).toEqual([
      code,
      'done',
      'amount_exceeded',
    ]);
  });

  test('gets back, once, what a handler returns, and keeps what a crash took', async () => {
    const grant = await budget(10, { max_uses: 2, delegation_allowed: true });
    expect(await outcomes(grant, { amount: 4, then: 'crash' })).toEqual(['server_error']);
    expect(await outcomes(await alice.delegate(grant), { amount: 3, then: 'refund' })).toEqual(['done']);
    expect(await outcomes(grant, { amount: 7 }, { amount: 6 }, '/balance')).toEqual([
      'amount_exceeded',
      'done',
      'uses_exhausted',
    ]);

    const page = await eventually(async () => {
      const { text } = await alice.account(`/grants/${idOf(grant)}`);
      // Each chain is shipped by itself, so the last call is not always the last to arrive.
      return text.match(/Allowed|Refused|Refunded/g)?.length === 6 && text;
    });
    expect(page).toMatch(/Used up.*Calls 2 of 2 Spent 10 of 10 USD.*Pay a bill .* 3 USD Refunded/);
  });
});

describe('the catalogue', () => {
  const termsOf = async (body, limits = undefined) =>
    (await alice.consentPage(await alice.propose({ policy: `package a\nallow { ${body} }`, limits }))).text;

  test('gives the consent page titles, and the arguments that are left open', async () => {
    const text = await termsOf('input.operationType == "pay"; input.context.currency == "USD"');
    expect(text).toContain('The operation is “Pay a bill”');
    expect([...text.matchAll(/The argument “(\w+)” is unrestricted/g)].map(([, name]) => name)).toEqual([
      'amount',
      'then',
    ]);
    expect(text).not.toMatch(/every operation|second factor/);
  });

  test('lets the page warn of a policy that allows everything, and name what is free and what is out of reach', async () => {
    const proposal = await alice.propose({
      policy: 'package a\nallow { true }',
      limits: { max_amount: 5, currency: 'USD' },
    });
    const { next } = await alice.browser.request(proposal.url);
    const { text } = await alice.browser.visit(`${next}?signed_in`);
    expect(text).toContain('this allows every operation');
    expect(text).toContain('count as free: “See the balance”, “Close the account”.');
    expect(text).toContain('To approve this, sign in with a second factor.');
    expect(await outcomes(await budget(5), '/close')).toEqual(['authentication_too_weak']);
  });

  test('is not fooled by a title in the place of a name', async () => {
    expect(await termsOf('input.operationType != "Pay a bill"; input.operationType != "close"')).toContain(
      'Pay a bill (which this service does not list)',
    );
  });
});

describe('on the consent page', () => {
  test('the user lowers each limit, and the token records and enforces the lower ones', async () => {
    const grant = await budget(
      50,
      { max_uses: 3 },
      { answer: { max_uses: '2', max_amount: ' 12.50 ', expires_in: '300' } },
    );
    const { exp, agent_operation_authorization, evidence } = decodeJwt(grant.aoat);
    const { displayed_content, displayed_hash } = evidence.user_confirmation_record;
    expect(agent_operation_authorization.limits).toMatchObject({ max_uses: 2, max_amount: 12.5 });
    expect(exp).toBeLessThanOrEqual(now() + 300);
    expect([displayed_content, displayed_hash]).toEqual([
      expect.stringMatching(/At most 2 calls.*At most 12\.50 USD.*5 minutes/s),
      H(displayed_content),
    ]);
    expect(await outcomes(grant, { amount: 13 }, { amount: 12 }, '/balance', '/balance')).toEqual([
      'amount_exceeded',
      'done',
      'done',
      'uses_exhausted',
    ]);
  });

  test('the user sets a number of calls where the agent proposed none', async () => {
    expect(await outcomes(await budget(5, {}, { answer: { max_uses: '1' } }), '/balance', '/balance')).toEqual([
      'done',
      'uses_exhausted',
    ]);
  });

  test.each([
    [{ max_uses: '4' }, 'at most 3'],
    [{ max_uses_per_rule: '1' }, 'no number of calls for each case'],
    [{ max_uses: '0' }, 'whole number'],
    [{ max_uses: '1.5' }, 'whole number'],
    [{ max_amount: '50.01' }, 'at most 50'],
    [{ max_amount: '-1' }, 'such as 12.50'],
    [{ max_amount: '1,50' }, 'such as 12.50'],
    [{ expires_in: '999999' }, 'at most'],
  ])('%j approves nothing, and the user can mend it', async (fields, message) => {
    const proposal = await alice.propose({ limits: { max_uses: 3, max_amount: 50, currency: 'USD' } });
    const page = await alice.browser.submit(await alice.consentPage(proposal), { action: 'approve', ...fields });
    expect([page.status, page.text]).toEqual([400, expect.stringContaining(message)]);
    expect((await alice.browser.submit(page, { action: 'approve' })).next.searchParams.has('code')).toBe(true);
  });
});

describe('a limit on the uses of each rule', () => {
  const [BALANCE, PAY] = ['balance', 'pay'].map((name) => `input.operationType == "${name}"`);
  const SMALL = `${PAY}; input.context.amount <= 5`;
  const policyOf = (rules) => `package a\n${rules.map((rule) => `allow { ${rule} }\n`).join('')}`;
  const perRule = (rules, limits = {}, more = {}) =>
    alice.grant({ policy: policyOf(rules), limits: { max_uses_per_rule: 1, ...limits }, ...more });
  const [small, large, SPENT] = [{ amount: 1 }, { amount: 9 }, 'rule_uses_exhausted'];
  const refunded = (call) => ({ ...call, then: 'refund' });

  // prettier-ignore
  test.each([
    ["keeps one rule's use from another", [BALANCE, PAY], {}, [small, small, '/balance', '/balance'], ['done', SPENT, 'done', SPENT]],
    ['gives identical rules a use each', [PAY, PAY], {}, [small, small, small], ['done', 'done', SPENT]],
    ['gives a rule with a list one use', ['{"pay", "balance"}[input.operationType]'], {}, [small, '/balance'], ['done', SPENT]],
    ['gives none for a rule that cannot hold', ['false', PAY], {}, [small, small], ['done', SPENT]],
    ['takes the first rule that fits', [SMALL, PAY], {}, [small, large, small], ['done', 'done', SPENT]],
    ['takes it even if it is the broader', [PAY, SMALL], {}, [small, large, small], ['done', SPENT, 'done']],
    ['counts to more than one', [PAY], { max_uses_per_rule: 2 }, [small, small, small], ['done', 'done', SPENT]],
    ['refunds the later rule, if that was debited', [PAY, SMALL], {}, [large, refunded(small), large, small, small], ['done', 'done', SPENT, 'done', SPENT]],
    ['refunds the earlier rule alone', [SMALL, PAY], {}, [large, refunded(small), large, small, small], ['done', 'done', SPENT, 'done', SPENT]],
    ['is not used by a call that costs too much', [PAY], { max_amount: 5, currency: 'USD' }, [large, small], ['amount_exceeded', 'done']],
    ['uses no other limit when it refuses', [PAY, BALANCE, BALANCE], { max_uses: 2 }, [small, small, '/balance', '/balance'], ['done', SPENT, 'done', 'uses_exhausted']],
  ])('%s', async (_name, rules, limits, calls, expected) => {
    expect(await outcomes(await perRule(rules, limits), ...calls)).toEqual(expected);
  });

  test('lets one of many simultaneous payments through', async () => {
    const grant = await perRule([BALANCE, PAY]);
    const codes = await Promise.all(Array.from({ length: 30 }, () => outcomes(grant, small)));
    expect(codes.flat().sort()).toEqual(['done', ...Array(29).fill(SPENT)]);
  });

  test("counts a child's calls by each ancestor's own rules, and refunds them all", async () => {
    const parent = await perRule([BALANCE, PAY, PAY], { delegation_allowed: true });
    const child = await alice.delegate(parent, { policy: policyOf([PAY]), limits: { max_uses_per_rule: 1 } });
    const greedy = await alice.delegate(await alice.delegate(parent, { policy: EVERYDAY }), { policy: EVERYDAY });
    expect(await outcomes(child, refunded(small), small, small)).toEqual(['done', 'done', SPENT]);
    expect(await outcomes(greedy, small, small)).toEqual(['done', SPENT]);
    expect(await outcomes(parent, small, '/balance')).toEqual([SPENT, 'done']);
  });

  test('is put into words, can be lowered, and shows on the account page', async () => {
    const grant = await perRule([PAY, PAY], { max_uses_per_rule: 3 }, { answer: { max_uses_per_rule: '1' } });
    expect(decodeJwt(grant.aoat).evidence.user_confirmation_record.displayed_content).toMatch(
      /^1\. The agent may make one call where:.*\n2\. It may also make one more call where:.*2 numbered cases can be used only once.*At most 2 calls in total/s,
    );
    expect(await outcomes(grant, small, small, small)).toEqual(['done', 'done', SPENT]);
    const page = await eventually(async () => {
      const { text } = await alice.account(`/grants/${idOf(grant)}`);
      return text.match(/Allowed|Refused/g)?.length === 3 && text;
    });
    expect(page).toMatch(/Used up.*Calls 2 of 2.*no calls of this kind left/);
  });

  test("counts a template's rules for each grant apart", async () => {
    const headers = { authorization: await operatorToken(platform) };
    const json = { policyId: 'plan', rego: policyOf([BALANCE, PAY]), template: true };
    expect((await send(`${platform.server}/api/v1/policies`, { headers, json })).status).toBe(201);
    const claims = { agent_operation_proposal: undefined, agent_operation_policy_id: 'plan' };
    for (const grant of [await perRule([], {}, { claims }), await perRule([], {}, { claims })]) {
      expect(await outcomes(grant, small, small, '/balance')).toEqual(['done', SPENT, 'done']);
    }
  });

  test('holds in the memory store, and refuses a call that names no rule', async () => {
    const store = await forgetfulMemoryStore().open();
    const debit = { grantId: 'g', limits: { max_uses_per_rule: 1 }, until: new Date(Date.now() + 60_000) };
    const fitting = (...rules) => ({ debits: [{ ...debit, rules }], event: {} });
    const codeOf = async (...rules) => (await store.commit(fitting(...rules))).refusal?.code ?? 'done';
    expect([await codeOf(), await codeOf(0), await codeOf(0)]).toEqual([SPENT, 'done', SPENT]);
    await store.commit(refundOf(fitting(0, 1), await store.commit(fitting(0, 1))));
    expect([await codeOf(0), await codeOf(1), await codeOf(0, 1)]).toEqual([SPENT, 'done', SPENT]);
    await store.close();
  });

  test("takes the place of the agent client's default of one call in total", () => {
    const policy = ['balance', 'pay'].map((operation) => ({ operation, arguments: {} }));
    expect(proposedTerms({ policy, limits: { max_uses_per_rule: 1 } }).limits).toEqual({ max_uses_per_rule: 1 });
  });

  test.each([0, -1, 1.5, '1', null, 2 ** 53])('cannot be %j', async (value) => {
    await expect(perRule([PAY], { max_uses_per_rule: value })).rejects.toMatchObject({
      status: 400,
      error_description: expect.stringContaining('max_uses_per_rule'),
    });
  });
});
