// The ledger in PostgreSQL. A store writes its first batch under locks, and after that tries a single statement.
import assert from 'node:assert/strict';
import console from 'node:console';
import { randomUUID } from 'node:crypto';
import { AuditLog } from '#capabilities/audit/audit-log';
import { DatabaseStore } from '#capabilities/workload-identity/verifying/database-store';
import { infrastructuresSchema } from '#config/schema/infrastructures';
import { openDatabase } from '#infrastructure/database/open-database';
import { PLATFORM_STORAGE } from '#roles/storage';
import { refundOf } from '#verifier/store';

export const openLedger = (url) =>
  openDatabase(infrastructuresSchema.parse({ database: { url } }), PLATFORM_STORAGE, console);

const until = new Date(Date.now() + 3_600_000);
const call = (limits, { id = randomUUID(), grantId = 'grant', rules = [], currency = 'USD' } = {}) => ({
  proof: { id, keepUntil: until, ifUsed: 'wpt_replayed' },
  debits: limits ? [{ grantId, limits, rules, until }] : [],
  cost: { amount: 10, currency },
  event: {},
});

/** Commits the decisions as one batch. */
async function expect(expected, store, ...decisions) {
  const outcomeOf = (decision) => store.commit(decision).then(({ refusal }) => refusal?.code ?? 'allowed');
  const outcomes = await Promise.all(decisions.map((decision) => outcomeOf(decision).catch(unlessBadSql)));
  assert.equal(outcomes.join(' '), expected);
}

function unlessBadSql(error) {
  if (error.code?.startsWith('42')) throw error;
  return `failed (${error.message})`;
}

const [TWICE, TWENTY] = [{ max_uses: 2 }, { max_amount: 20, currency: 'USD' }];

export function ledgerRows(database) {
  const storeOf = (name = randomUUID()) => {
    const role = { name, issuer: `https://${name}`, type: 'resource-server' };
    return new DatabaseStore(name, database, new AuditLog(role, database, { anonymousRefusalsPerMinute: 1 }));
  };
  const warmStoreOf = async (name) => {
    const store = storeOf(name);
    await expect('allowed', store, call());
    return store;
  };

  const rows = {
    async 'a proof that another replica took'() {
      const [role, used] = [randomUUID(), call()];
      await expect('allowed', await warmStoreOf(role), used);
      await expect('wpt_replayed', storeOf(role), used);
      await expect('wpt_replayed', await warmStoreOf(role), used);
    },
    async 'a proof twice in a batch'() {
      const used = call();
      await expect('allowed wpt_replayed', await warmStoreOf(), used, used);
    },
    async 'a limit that is reached within a batch'() {
      const store = await warmStoreOf();
      await expect('allowed', store, call(TWICE));
      await expect('allowed uses_exhausted uses_exhausted', store, call(TWICE), call(TWICE), call(TWICE));
    },
    async 'a refusal that depends on what was used before'() {
      const [store, limits] = [await warmStoreOf(), { ...TWENTY, max_uses: 1 }];
      await expect('allowed', store, call(limits));
      await expect('uses_exhausted', store, call(limits, { currency: 'EUR' }));
    },
    async 'a limit on each rule'() {
      const store = await warmStoreOf();
      for (const expected of ['allowed', 'allowed', 'rule_uses_exhausted'])
        await expect(expected, store, call({ max_uses_per_rule: 1 }, { rules: [0, 1] }));
    },
    async 'a refund'() {
      const [store, refunded] = [await warmStoreOf(), call({ max_uses: 1 })];
      await store.commit(refundOf(refunded, await store.commit(refunded)));
      await expect('allowed', store, call({ max_uses: 1 }));
    },
    async "one grant's use beside another's, and another role's"() {
      const [role, other] = [randomUUID(), await warmStoreOf()];
      await expect('allowed allowed', other, call(TWICE), call(TWICE));
      await expect(
        'allowed allowed',
        storeOf(role),
        call(TWICE, { grantId: 'full' }),
        call(TWICE, { grantId: 'full' }),
      );
      await expect('allowed', storeOf(role), call(TWICE));
      await expect('uses_exhausted', storeOf(role), call(TWICE, { grantId: 'full' }));
      await expect('uses_exhausted', other, call(TWICE));
    },
    async 'a call whose first try finds the audit chain taken'() {
      const role = randomUUID();
      const store = await warmStoreOf(role);
      await database.query('UPDATE oaa_audit_chains SET kept_until = NULL WHERE role = $1', [role]);
      await expect('allowed', storeOf(role), call());
      await expect('allowed', store, call({ max_uses: 1 }));
      await expect('uses_exhausted', store, call({ max_uses: 1 }));
    },
    async 'a write that fails for another reason is not tried again'() {
      const store = await warmStoreOf();
      const { continueFrom } = store.audit;
      store.audit.continueFrom = (...args) =>
        continueFrom.apply(store.audit, args).then(() => assert.fail('answer lost'));
      await expect('failed (answer lost)', store, { ...call(TWICE), proof: undefined });
    },
  };
  for (const [code, limits] of Object.entries({ uses_exhausted: TWICE, amount_exceeded: TWENTY })) {
    rows[`${code}, in single statements`] = async () => {
      const store = storeOf();
      for (const expected of ['allowed', 'allowed', code]) await expect(expected, store, call(limits));
    };
    rows[`${code}, under locks`] = async () => {
      const role = randomUUID();
      for (const expected of ['allowed', 'allowed', code]) await expect(expected, storeOf(role), call(limits));
    };
  }
  return Object.entries(rows).map(([name, run]) => ({ name: `ledger: ${name}`, run }));
}
