import { setTimeout as sleep } from 'node:timers/promises';
import { exported, jwksUrl, run } from '../evidence/support';
import { scratchFile } from '../support/oaa';
import { send } from '../support/outside-client';
import { breachesOf } from './invariants';

const RECOVERY_MS = 60_000;

/** A breach stays in the history, but fails one test only. */
const reported = new Set();

/** Like `eventually`, but slow enough not to be a load of its own. */
export async function comesTrue(what, check) {
  const began = Date.now();
  for (; Date.now() < began + RECOVERY_MS; await sleep(300 + (Date.now() - began) / 4)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`not within ${RECOVERY_MS} ms: ${what}`);
}

/**
 * Brings on `faults` under load, one on top of another, and lifts them in reverse. Meanwhile a grant is asked for and
 * another revoked. Nothing but a killed process is started again: the rest must come back by itself.
 */
export async function undergo(load, faults, { perSecond, revoker }) {
  // The last that was approved after a fault, and so one whose policy the replicas have.
  const victim = load.history.grants.at(-1);
  await load.limitedGrant();
  load.start(perSecond);
  const noted = faults.map(({ name, kills, isHarmless, misleadsServer }) => ({
    name,
    kills,
    isHarmless,
    misleadsServer,
  }));
  const begun = [];
  try {
    await load.sees(({ outcome }) => outcome === 'passed');
    // The fault meets this at one step or another.
    const meanwhile = [load.grant().catch(() => {})];
    await sleep(load.random.below(150));
    try {
      for (const [n, fault] of faults.entries()) {
        load.history.faults.push(Object.assign(noted[n], { from: Date.now() }));
        begun.unshift([fault, noted[n]]);
        await fault.begin();
        noted[n].closedFrom = Date.now() + fault.closesAfterMs;
      }
      meanwhile.push(load.revoke(victim, faults[0].revoker ?? revoker));
      await sleep(Math.max(...faults.map(({ closesAfterMs = 0, lastsMs = 1000 }) => closesAfterMs + lastsMs)));
      if (faults.some(({ closesAfterMs }) => closesAfterMs >= 0) && !faults.some(({ kills }) => kills))
        await load.sees(({ status }) => status === 503);
    } finally {
      for (const [fault, note] of begun) {
        note.closedUntil = Date.now();
        await fault.end();
      }
    }
    await load.sees(({ outcome }) => outcome === 'passed', RECOVERY_MS);
    await load.stop();
    await Promise.all(meanwhile);
    await recovery(load, victim, revoker);
  } finally {
    await load.stop();
  }
  return noted;
}

async function recovery(load, victim, revoker) {
  await comesTrue('a revocation is acknowledged', () => victim.revokedAt ?? load.revoke(victim, revoker));
  const grant = await comesTrue('a grant is approved', () => load.grant().catch(() => {}));
  for (const door of load.doors) {
    const outcomeOf = async (held) => (await load.order(held, { door })).outcome;
    await comesTrue('the new grant works', async () => (await outcomeOf(grant)) === 'passed');
    await comesTrue('the revoked grant is refused', async () => /_revoked$/.test(await outcomeOf(victim)));
    await comesTrue('the replica is ready', async () => (await send(`${door}/ready`)).status === 200);
  }
}

/** Exports the trail once the last call has reached it, has `oaa audit verify` check it, and judges the history so far. */
export async function judge(load, { handled }) {
  const { urls } = load.person;
  const { faults } = load.history;
  const wanted = [...new Set(handled.map(({ proof }) => proof))];
  let records;
  const lines = await comesTrue('every handled call is in the export', async () => {
    const lines = await exported(urls).catch(() => []);
    records = lines.map((line) => JSON.parse(line));
    const held = new Set(records.map(({ details }) => details?.proofId));
    return wanted.every((proof) => held.has(proof)) && lines;
  });
  for (const fault of faults) fault.until ??= Date.now();
  const verified = await run(['verify', scratchFile('audit.jsonl', `${lines.join('\n')}\n`), '--jwks', jwksUrl(urls)]);
  expect(verified).toMatchObject({ code: 0 });
  const breaches = breachesOf({ ...load.history, handled, records }).filter((breach) => !reported.has(breach));
  for (const breach of breaches) reported.add(breach);
  expect(breaches.slice(0, 5)).toEqual([]);
}

export function report({ history: { calls, requests, grants, faults } }, title) {
  const tally = (items, keyOf) => {
    const counts = new Map();
    for (const item of items) counts.set(keyOf(item), (counts.get(keyOf(item)) ?? 0) + 1);
    return `${items.length} (${[...counts].map(([key, count]) => `${key} ${count}`).join(', ')})`;
  };
  const longest = (items) => (Math.max(...items.map(({ sentAt, endedAt }) => endedAt - sentAt)) / 1000).toFixed(1);
  const revoked = grants.filter(({ revokedAt }) => revokedAt);
  const lines = [
    `${title}: ${faults.filter(({ isSurvived }) => isSurvived).length} of ${faults.length} faults survived`,
    `  calls: ${tally(calls, ({ outcome }) => outcome)}; longest ${longest(calls)} s`,
    `  other requests: ${tally(requests, ({ status }) => (status < 400 ? 'fine' : status))}; longest ${longest(requests)} s`,
    `  grants: ${grants.length}, of which revoked: ${revoked.length}`,
  ];
  process.stderr.write(`${lines.join('\n')}\n`);
}
