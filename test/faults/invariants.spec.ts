import { breachesOf } from './invariants';

function history() {
  const world = {
    grants: [
      { id: 'parent', limits: { max_uses: 2, max_amount: 10 } },
      { id: 'child', parent: 'parent', limits: {} },
      { id: 'ended', limits: {}, revocationAskedAt: 990, revokedAt: 1000 },
      { id: 'open', limits: {} },
    ],
    calls: [],
    handled: [],
    records: [{ type: 'grant.revoked', grant: 'ended' }],
    requests: [{ status: 503, sentAt: 5500, endedAt: 5510 }],
    faults: [{ from: 5000, closedFrom: 5100, closedUntil: 6000, until: 7000 }],
    call(grant, outcome, sentAt, more = {}) {
      const call = { proof: `proof ${world.calls.length}`, item: 'book', amount: 1, grant, outcome, sentAt, door: 'a' };
      world.calls.push(Object.assign(call, { endedAt: sentAt + 10, status: outcome === 'unavailable' && 503 }, more));
      if (outcome !== 'passed') return;
      const { proof, item, amount } = call;
      world.handled.push({ proof, item, amount, grant });
      if (more.proof) return;
      world.records.push({ type: 'call.allowed', grant, details: { proofId: proof, cost: { amount } } });
    },
  };
  world.call('parent', 'passed', 100);
  world.call('parent', 'wpt_replayed', 200, { proof: 'proof 0' });
  world.call('child', 'amount_exceeded', 300, { amount: 10 });
  world.call('ended', 'passed', 1100);
  world.call('ended', 'aoat_revoked', 1200);
  world.call('open', 'unavailable', 5500);
  return world;
}

test('a sound history has no breach', () => {
  expect(breachesOf(history())).toEqual([]);
});

// prettier-ignore
test.each([
  ['grant: not allowed', (h) => h.call('open', 'passed', 400, { item: 'knife' })],
  ['grant: not allowed', (h) => h.call('unknown', 'passed', 400)],
  ['grant: not allowed', (h) => (h.calls[0].amount = 2)],
  ['grant: passed while no check could be made', (h) => h.call('open', 'passed', 5500)],
  ['limit: exceeded', (h) => [400, 500].forEach((at) => h.call('child', 'passed', at))],
  ['limit: exceeded', (h) => h.call('child', 'passed', 400, { amount: 10 })],
  ['proof: worked twice', (h) => h.call('parent', 'passed', 400, { proof: 'proof 0' })],
  ['revocation: forgotten', (h) => h.call('ended', 'passed', 1300)],
  ['revocation: not obeyed', (h) => h.call('ended', 'passed', 31_001, { door: 'b' })],
  ['audit: no record of the call, or not just one', (h) => h.records.pop()],
  ['audit: no record of the revocation', (h) => h.records.shift()],
  ['audit: refunded, though handled', (h) => h.records.push({ ...h.records[1], type: 'call.refunded' })],
  ['answer: not true', (h) => h.handled.pop()],
  ['answer: not true', (h) => h.call('open', 'unavailable', 8000)],
  ['answer: not true', (h) => (h.faults[0].isHarmless = true)],
  ['answer: not true', (h) => h.call('parent', 'uses_exhausted', 400)],
  ...['server_error', 'no answer', 'wit_expired', 'aoat_revoked', 'wpt_replayed', 'policy_denied', 'amount_exceeded'].map(
    (outcome) => ['answer: not true', (h) => h.call('open', outcome, 5500)],
  ),
  ...[500, 401, 'no answer'].map((status) => ['answer: not true', (h) => (h.requests[0].status = status)]),
  ['answer: a hang', (h) => h.call('open', 'unavailable', 5500, { endedAt: 40_000 })],
  ['answer: a hang', (h) => (h.requests[0].endedAt = 60_000)],
])('a doctored history shows "%s" (%#)', (breach, doctor) => {
  const doctored = history();
  doctor(doctored);
  expect(new Set(breachesOf(doctored).map((line) => line.split(': {')[0]))).toEqual(new Set([breach]));
});
