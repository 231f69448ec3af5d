// The store's two ways of writing a batch, from several replicas on one PostgreSQL.
import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { AuditLog } from '#capabilities/audit/audit-log';
import { DatabaseStore } from '#capabilities/workload-identity/verifying/database-store';
import { infrastructuresSchema } from '#config/schema/infrastructures';
import { openDatabase } from '#infrastructure/database/open-database';
import { queryPrepared } from '#infrastructure/database/prepared';
import { hash } from '#protocol/hash';
import { PLATFORM_STORAGE } from '#roles/storage';
import { forgetfulMemoryStore } from '#verifier/memory-store';
import { createDatabase } from '../support/database';

const url = await createDatabase();
const open = (poolSize) =>
  openDatabase(infrastructuresSchema.parse({ database: { url, poolSize } }), PLATFORM_STORAGE, console);
const database = await open(10);
const { dataSource } = database;
afterAll(() => database.close());

const until = new Date(Date.now() + 3_600_000);
const auditOf = (name) =>
  new AuditLog({ name, issuer: `https://${name}`, type: 'resource-server' }, dataSource, {
    anonymousRefusalsPerMinute: 1,
  });
const replica = (name) => new DatabaseStore(name, dataSource, auditOf(name));
const call = (proof, grants, amount = 0.1, event = {}) => ({
  proof: { id: hash(String(proof)), keepUntil: until, ifUsed: 'wpt_replayed' },
  debits: Object.entries(grants).map(([grantId, limits]) => ({ grantId, limits, rules: [], until })),
  cost: { amount, currency: 'USD' },
  event,
});
const outcomeOf = ({ refusal }) => refusal?.message ?? 'allowed';

/** How long each of a role's chains is, once it has been found whole. */
async function chainsOf(role) {
  const rows = await dataSource.query('SELECT body, hash FROM oaa_audit_records WHERE role = $1 ORDER BY seq', [role]);
  const heads = new Map();
  for (const row of rows) {
    const { chain, seq, prev } = JSON.parse(row.body);
    expect({ seq: seq - 1, hash: prev }).toEqual(heads.get(chain) ?? { seq: 0, hash: '' });
    heads.set(chain, { seq, hash: hash(row.body) });
  }
  const stored = await dataSource.query('SELECT id, seq::int, hash FROM oaa_audit_chains WHERE role = $1', [role]);
  expect(new Map(stored.map(({ id, ...head }) => [id, head]))).toEqual(heads);
  return [...heads.values()].map(({ seq }) => seq);
}

test('whichever way a batch is written, it is settled as its calls would be one by one', async () => {
  const limits = {
    a: { max_uses: 4 },
    b: { max_amount: 0.7, currency: 'USD' },
    c: { max_uses: 6, max_amount: 2, currency: 'USD' },
  };
  const one = fc.tuple(fc.nat(40), fc.subarray(Object.keys(limits)), fc.constantFrom(0, 0.1, 0.2, 0.8));
  const batches = fc.array(fc.tuple(fc.nat(1), fc.array(one, { minLength: 1, maxLength: 4 })), {
    minLength: 4,
    maxLength: 8,
  });
  const property = fc.asyncProperty(batches, async (all) => {
    const role = randomUUID();
    const [replicas, model] = [[replica(role), replica(role)], await forgetfulMemoryStore().open()];
    for (const [n, batch] of all) {
      const calls = batch.map(([proof, ids, amount]) =>
        call(proof, Object.fromEntries(ids.map((id) => [id, limits[id]])), amount),
      );
      const [ours, expected] = [replicas[n], model].map((store) =>
        Promise.all(calls.map((each) => store.commit(each))),
      );
      expect((await ours).map(outcomeOf)).toEqual((await expected).map(outcomeOf));
    }
    await model.close();
    expect((await chainsOf(role)).reduce((a, b) => a + b)).toBe(all.flatMap(([, batch]) => batch).length);
  });
  await fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: 25 });
});

test('replicas that race take each proof once, stop at the limit, and each keep to a chain', async () => {
  const grants = { grant: { max_amount: 15, currency: 'USD' } };
  const race = async (store, n) => {
    const outcomes = [];
    // Every tenth proof is sent to all three.
    for (let step = 0; step < 80; step++) {
      const proof = step % 10 === 5 ? step : `${n} ${step}`;
      outcomes.push([proof, outcomeOf(await store.commit(call(proof, grants)))]);
    }
    return outcomes;
  };
  const outcomes = (await Promise.all([replica('race'), replica('race'), replica('race')].map(race))).flat();
  const allowed = outcomes.filter(([, outcome]) => outcome === 'allowed').map(([proof]) => proof);
  expect([allowed.length, new Set(allowed).size]).toEqual([150, 150]);
  expect(outcomes.filter(([, outcome]) => outcome.includes('already used'))).toHaveLength(16);
  expect(await chainsOf('race')).toEqual([80, 80, 80]);
});

test('a store whose chain another writer has gone on with follows on, and loses nothing', async () => {
  const store = replica('idle');
  await store.commit(call(1, {}));
  await dataSource.query("UPDATE oaa_audit_chains SET kept_until = now() WHERE role = 'idle'");
  await auditOf('idle').record({ type: 'other', outcome: 'success' });
  expect(outcomeOf(await store.commit(call(2, { grant: { max_uses: 1 } })))).toBe('allowed');
  expect(await chainsOf('idle')).toEqual([3]);
});

test.each(['a\tb', 'a\nb', 'a\0b', '\\N', '"{a,b}\\', '\ud800'])(
  'the name %j stays in its own record and column',
  async (user) => {
    const [role, details] = [randomUUID(), { resource: user, layer: user }];
    await auditOf(role).record({ type: 'one', outcome: 'success', user, agent: 'agent', details });
    const rows = await dataSource.query('SELECT user_id, agent, layer, body FROM oaa_audit_records WHERE role = $1', [
      role,
    ]);
    expect(rows).toMatchObject([{ user_id: user.includes('\\') ? user : null, agent: 'agent', layer: null }]);
    expect(JSON.parse(rows[0].body)).toMatchObject({ user, details });
  },
);

test('behind a pooler that forgets prepared statements, they are sent whole', async () => {
  const single = await open(1);
  const ask = (n) => queryPrepared(single.dataSource, 'SELECT $1::int AS n', [n]);
  await ask(1);
  await single.dataSource.query('DEALLOCATE ALL');
  expect([await ask(2), await ask(3)]).toEqual([[{ n: 2 }], [{ n: 3 }]]);
  await single.close();
});
