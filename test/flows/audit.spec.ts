import { decodeJwt } from 'jose';
import { exportsSuite } from '../evidence/exports';
import { receiptsSuite } from '../evidence/receipts';
import { SETTINGS } from '../evidence/support';
import { upkeepSuite } from '../evidence/upkeep';
import { useDemo } from '../support/demo';
import { H, OutsideClient } from '../support/outside-client';

const demo = useDemo({ env: SETTINGS });
const PROMPT = 'a wish that is nobody else’s business';
let alice, grant;
beforeAll(async () => {
  alice = await new OutsideClient(demo).signIn();
  grant = await alice.grant({ prompt: PROMPT });
  await alice.call(grant);
  await alice.buy(grant);
});

test('each step of the flow is on record', async () => {
  const records = await demo.audit();
  expect(records.map(({ type, issuer }) => [type, issuer])).toEqual([
    ['login.succeeded', demo.agentUserIdp],
    ['workload.created', demo.agentIdp],
    ['workload.token_issued', demo.agentIdp],
    ['client.registered', demo.server],
    ['proposal.pushed', demo.server],
    ['login.succeeded', demo.asUserIdp],
    ['session.started', demo.server],
    ['consent.approved', demo.server],
    ['token.issued', demo.server],
    ['call.allowed', demo.shop],
    ['call.refused', demo.shop],
  ]);
  expect(records.at(-1)).toMatchObject({
    outcome: 'failure',
    user: `${demo.agentUserIdp}|alice`,
    agent: 'demo-script',
    workload: grant.id,
    grant: decodeJwt(grant.aoat).agent_identity.id,
    details: {
      operation: 'purchase_product',
      cost: { amount: 19.99, currency: 'USD' },
      layer: 5,
      code: 'policy_denied',
    },
  });
});

test('the chains are unbroken after concurrent writers', async () => {
  await Promise.all(Array.from({ length: 30 }, () => Promise.all([alice.workload(), alice.call(grant)])));
  const heads = await demo.sql('SELECT id, role, seq, hash FROM oaa_audit_chains');
  let total = 0;
  for (const head of heads) {
    let last = { seq: 0, hash: '' };
    for (const { body, hash } of await demo.sql(
      'SELECT body, hash FROM oaa_audit_records WHERE role = $1 AND chain = $2 ORDER BY seq',
      [head.role, head.id],
    )) {
      expect([JSON.parse(body), hash]).toMatchObject([{ chain: head.id, seq: last.seq + 1, prev: last.hash }, H(body)]);
      last = { seq: last.seq + 1, hash };
    }
    expect(last).toEqual({ seq: Number(head.seq), hash: head.hash });
    total += last.seq;
  }
  expect(total).toBe(11 + 30 * 3);
});

test('no table and no log holds a prompt, a token, a password or a private key in the clear', async () => {
  let everything = demo.process.stdout.replace(/Sign in .*/, '') + demo.process.stderr;
  for (const { tablename } of await demo.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")) {
    for (const row of await demo.sql(`SELECT * FROM ${tablename}`)) {
      everything += Object.values(row).map((value) =>
        Buffer.isBuffer(value) ? value.toString() : JSON.stringify(value),
      );
    }
  }
  expect(everything).toContain(grant.id);
  const secrets = [
    PROMPT,
    H(PROMPT),
    grant.aoat,
    grant.wit,
    alice.idToken,
    alice.tokens.access_token,
    'password123',
    '-secret',
    '"d":',
  ];
  expect(secrets.filter((secret) => everything.includes(secret))).toEqual([]);
});

describe('exports', () => exportsSuite(demo));
describe('receipts', () => receiptsSuite(demo));
describe('upkeep', () => upkeepSuite(demo));
