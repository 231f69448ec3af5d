// What is settled last, by the store. Each order costs 10 USD.
import assert from 'node:assert/strict';
import { delegated } from './authorization-rows.mjs';
import { workloadCall } from './calls.mjs';
import { story, table } from './world.mjs';

const limited = (limits, item = 'book') => ({ aoat: { limits }, request: { target: `/orders?item=${item}` } });

export const limitRows = [
  ...[
    ['uses', limited({ max_uses: 2 }), 'uses_exhausted'],
    ['uses of a rule', limited({ max_uses_per_rule: 2 }), 'rule_uses_exhausted'],
    ['an amount', limited({ max_amount: 20, currency: 'USD' }), 'amount_exceeded'],
    ["a delegator's uses", delegated({}, { limits: { max_uses: 2 } }), 'uses_exhausted'],
  ].map(([what, change, code]) =>
    story(`limit: on ${what}`, change, async (world) => {
      for (const expected of ['allowed', 'allowed', code]) await world.expect(expected, workloadCall(change));
    }),
  ),

  ...table('limit', workloadCall, [
    ['in another currency', 'currency_mismatch', limited({ max_amount: 20, currency: 'EUR' })],
  ]),

  story('limit: a refund gives one use back, to its own rule', {}, async (world) => {
    const order = (item) => workloadCall(limited({ max_uses_per_rule: 1 }, item));
    await world.expect('allowed', order('book'));
    await (await world.expect('allowed', order('book&colour=red'))).verified.refund();
    await world.expect('rule_uses_exhausted', order('book'));
    await world.expect('allowed', order('pen&colour=red'));
  }),

  ...table('limit', workloadCall, [
    [
      'none, so nothing is counted',
      'allowed',
      { store: () => ({ commit: async ({ debits }) => (debits[0] ? assert.fail() : {}) }) },
    ],
  ]),

  story('a refused call is on record as refused, and uses nothing up', {}, async (world) => {
    await world.expect('policy_denied', workloadCall(limited({ max_uses: 1 }, 'lamp')));
    await world.expect('allowed', workloadCall(limited({ max_uses: 1 })));
    assert.equal(world.records.map(({ type }) => type).join(), 'call.refused,call.allowed');
  }),

  ...table('store', workloadCall, [
    ['cannot write', 'unavailable', { store: () => ({ commit: () => Promise.reject(new Error('down')) }) }],
    ['overlooks a refusal', 'wit_malformed', { wit: 'none', store: () => ({ commit: async () => ({}) }) }],
  ]),
];
