// Judges a history: what callers asked and were told, what the handler did, and what the audit trail holds.

/** To be left waiting for this long is a hang. */
export const LONGEST_WAIT_MS = { call: 25_000, request: 45_000 };

const REVOCATION_MS = 30_000;

const isRevoked = ({ outcome }) => ['aoat_revoked', 'wit_revoked'].includes(outcome);
const total = (items, valueOf) => items.reduce((sum, item) => sum + valueOf(item), 0);

function indexed(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return (key) => groups.get(key) ?? [];
}

/** Each breach, as a line that begins with the name of what was broken. */
export function breachesOf(history) {
  const { grants, calls, handled, records, faults } = history;
  // A grant is listed after the one that it was delegated from.
  const lines = new Map();
  for (const grant of grants) lines.set(grant.id, [grant, ...(lines.get(grant.parent) ?? [])]);
  const lineOf = (id) => lines.get(id) ?? [];
  const allowed = records.filter(({ type }) => type === 'call.allowed');
  const debits = new Map(grants.map((grant) => [grant, allowed.filter((each) => lineOf(each.grant).includes(grant))]));
  const view = {
    ...history,
    /** A grant, and those that it was delegated from. */
    lineOf,
    /** By the records, since a call whose answer was lost may have been debited without being handled. */
    debitsOf: (grant) => debits.get(grant),
    callsWith: indexed(calls, ({ proof }) => proof),
    handledWith: indexed(handled, ({ proof }) => proof),
    recordsWith: indexed(records, ({ type, details }) => `${type} ${details?.proofId}`),
    faultsDuring: ({ sentAt, endedAt }) =>
      faults.filter(({ from, until = Infinity }) => from <= endedAt && sentAt <= until),
  };
  return Object.entries({ grant, limit, proof, revocation, audit, answer }).flatMap(([name, check]) =>
    [...check(view)].map(([what, subject]) => `${name}: ${what}: ${JSON.stringify({ ...subject, held: undefined })}`),
  );
}

function* grant({ handled, calls, faults, callsWith, lineOf }) {
  for (const order of handled) {
    const [call] = callsWith(order.proof);
    const isAsSent = ['grant', 'item', 'amount'].every((member) => call?.[member] === order[member]);
    if (!isAsSent || lineOf(order.grant).length === 0 || order.item !== 'book') yield ['not allowed', order];
  }
  for (const { closedFrom, closedUntil } of faults) {
    for (const call of calls) {
      if (call.outcome === 'passed' && call.sentAt > closedFrom && call.endedAt < closedUntil)
        yield ['passed while no check could be made', call];
    }
  }
}

function* limit({ grants, handled, lineOf }) {
  for (const grant of grants) {
    const { max_uses = Infinity, max_amount = Infinity } = grant.limits;
    const orders = handled.filter((order) => lineOf(order.grant).includes(grant));
    if (orders.length > max_uses || total(orders, ({ amount }) => amount) > max_amount) yield ['exceeded', grant];
  }
}

function* proof({ handled, callsWith, handledWith }) {
  for (const order of handled) {
    const passes = callsWith(order.proof).filter(({ outcome }) => outcome === 'passed');
    if (handledWith(order.proof).length > 1 || passes.length > 1) yield ['worked twice', order];
  }
}

function* revocation({ calls, handled, callsWith, lineOf }) {
  const refusalsOf = indexed(calls.filter(isRevoked), ({ door, grant }) => door + grant);
  for (const order of handled) {
    const sendings = callsWith(order.proof);
    const call = sendings.find(({ outcome }) => outcome === 'passed') ?? sendings[0];
    if (!call) continue;
    if (lineOf(call.grant).some(({ revokedAt }) => call.sentAt > revokedAt + REVOCATION_MS)) yield ['not obeyed', call];
    else if (refusalsOf(call.door + call.grant).some(({ endedAt }) => endedAt < call.sentAt)) yield ['forgotten', call];
  }
}

function* audit({ handled, grants, records, recordsWith }) {
  for (const order of handled) {
    const found = recordsWith(`call.allowed ${order.proof}`);
    if (found.length !== 1 || found[0].grant !== order.grant || found[0].details.cost.amount !== order.amount)
      yield ['no record of the call, or not just one', order];
    if (recordsWith(`call.refunded ${order.proof}`).length > 0) yield ['refunded, though handled', order];
  }
  for (const grant of grants.filter(({ revokedAt }) => revokedAt)) {
    if (!records.some((record) => record.type === 'grant.revoked' && record.grant === grant.id))
      yield ['no record of the revocation', grant];
  }
}

function* answer(view) {
  for (const call of view.calls) {
    if (call.endedAt - call.sentAt >= LONGEST_WAIT_MS.call) yield ['a hang', call];
    else if (!isTrue(call, view)) yield ['not true', call];
  }
  for (const request of view.requests) {
    const faults = view.faultsDuring(request);
    const { status } = request;
    // An authorization server has nobody to tell it that its clock is wrong, so it takes good tokens for expired.
    const isExcused =
      (status === 503 && faults.length > 0) ||
      (status === 'no answer' && faults.some(({ kills }) => kills)) ||
      (status < 500 && faults.some(({ misleadsServer }) => misleadsServer));
    if (request.endedAt - request.sentAt >= LONGEST_WAIT_MS.request) yield ['a hang', request];
    else if (!(status < 400) && !isExcused) yield ['not true', request];
  }
}

function isTrue(call, { debitsOf, lineOf, callsWith, handledWith, faultsDuring }) {
  const wasAskedToEnd = () => lineOf(call.grant).some(({ revocationAskedAt }) => revocationAskedAt <= call.endedAt);
  switch (call.outcome) {
    case 'passed':
      return handledWith(call.proof).length > 0;
    case 'policy_denied':
      return call.item !== 'book';
    case 'wpt_replayed':
      return callsWith(call.proof).some((other) => other !== call && other.sentAt <= call.endedAt);
    case 'uses_exhausted':
      return lineOf(call.grant).some((grant) => debitsOf(grant).length >= grant.limits.max_uses);
    case 'amount_exceeded':
      return lineOf(call.grant).some(
        (grant) => total(debitsOf(grant), ({ details }) => details.cost.amount) + call.amount > grant.limits.max_amount,
      );
    case 'aoat_revoked':
    case 'wit_revoked':
      return wasAskedToEnd();
    // A call that is under way is also ended once its grant's standing cannot be known.
    case 'grant_ended':
      return wasAskedToEnd() || faultsDuring(call).length > 0;
    case 'unavailable':
      return call.status === 503 && faultsDuring(call).some(({ isHarmless }) => !isHarmless);
    case 'no answer':
      return faultsDuring(call).some(({ kills }) => kills);
    default:
      return false;
  }
}
