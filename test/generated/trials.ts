// Generated input for what the demo does not turn on. A spec file that has such a server brings its good requests here.
import { ALTERATIONS } from './alterations';
import { changed, fixedChanges, INPUTS, withEachChange, withOneChange } from './changes';
import { faultsIn } from './faults';
import { Dice, RUNS, SEED, TIMEOUT, times } from './seed';
import { exchange, written } from './wire';

const isSuccess = ({ status }) => status < 400;

function report(name, counts) {
  if (RUNS > 1) process.stdout.write(`seed ${SEED}, ${name}: ${JSON.stringify(counts)}\n`);
}

/** `route` is a method and a path. */
export async function sendPlan(issuer, route, plan, agent = undefined) {
  const [method, path] = route.split(' ');
  return exchange(issuer, await written({ method, path }, plan), agent);
}

function changesOf(good, { route, count, parts, change, rows = [] }, dice) {
  const takesBody = route.startsWith('POST') || route.startsWith('PUT');
  const put =
    ([path, value]) =>
    (plan) => ({ plan: changed(plan, path, () => value), where: path.join('.') });
  const seeded = Array(times(count)).fill(
    (plan) => change?.(dice, plan) ?? withOneChange(dice, plan, takesBody, parts),
  );
  const isThorough = RUNS > 1 && !change;
  return [
    ...rows.map(([where, value]) => put([where.split('.'), value])),
    ...seeded,
    ...(isThorough
      ? [...[...withEachChange(good, parts)].map(put), ...fixedChanges({ params: {}, ...good }, takesBody)]
      : []),
  ];
}

/**
 * A test that sends a good request with one thing wrong, `count` times. `setUp` gives:
 * - `route`, and `plan(dice)`, which makes the good request anew;
 * - `send(plan)`, or the `issuer` to send it to;
 * - `parts`, the parts of a plan to change beside the usual, or `change(dice, plan)` for another way of changing it;
 * - `rows`, places and values that are tried whatever the seed;
 * - `isTaken(answer)`, `faults(answer, plan)` for more that must not happen, and `excused`, the faults that may;
 * - `log()`, in which the cause of a fault is looked for.
 */
export function trial(name, count, setUp) {
  test(
    `${name}: no 5xx, no markup of ours and no hang, with one thing wrong`,
    async () => {
      const given = await setUp();
      const { issuer, route, plan: planOf, isTaken = isSuccess, faults = () => [], excused = [], log } = given;
      const { send = (plan) => sendPlan(issuer, route, plan) } = given;
      const dice = new Dice(name);
      const good = await planOf(dice);
      const first = await send(good);
      expect([isTaken(first) || first, await faults(first, good)]).toEqual([true, []]);

      const [found, counts] = [[], { sent: 0, taken: 0 }];
      for (const change of changesOf(good, { ...given, count, parts: [...INPUTS, ...(given.parts ?? [])] }, dice)) {
        const { plan, where } = change(await planOf(dice));
        const logged = log().length;
        const answer = await send(plan).catch((error) => ({ status: 0, headers: {}, text: error.message }));
        const all = [...faultsIn(answer), ...(await faults(answer, plan))];
        // Past a rate limit, a request would reach no handler.
        if ([0, 429].includes(answer.status)) all.push('no answer from the handler');
        for (const fault of all.filter((each) => !excused.includes(each))) {
          const value = JSON.stringify(where.split('.').reduce((part, key) => (part?.parts ?? part)?.[key], plan));
          const cause =
            /"err":.{0,400}/.exec(log().slice(logged))?.[0] ??
            answer.text
              .replace(/^.*<main/s, '')
              .replace(/\s+/g, ' ')
              .slice(0, 300);
          found.push(`${fault}, with ${where} = ${value?.slice(0, 200)}: ${cause}`);
        }
        counts.sent++;
        counts.taken += isTaken(answer);
      }
      report(name, counts);
      expect(found.slice(0, 12)).toEqual([]);
    },
    TIMEOUT,
  );
}

const hostsIn = (token) =>
  token.split('.').flatMap(
    (part) =>
      Buffer.from(part, 'base64url')
        .toString()
        .match(/\/\/[^/"\\]*/g) ?? [],
  );

/** A test of each alteration. `setUp` gives `token()`, and `statusWith(token)`, which presents one. */
export function alterationTrial(name, setUp) {
  test(
    `${name} is refused with any alteration`,
    async () => {
      const { token, statusWith, other = await token() } = await setUp();
      const [dice, taken, counts] = [new Dice(name), [], { sent: 0 }];
      expect(await statusWith(await token())).toBeLessThan(400);
      for (let n = times(1); n > 0; n--) {
        for (const [how, alter] of Object.entries(ALTERATIONS)) {
          const good = await token();
          const altered = alter(good, dice.below(2 ** 31), other);
          // No input may name a host that is not the tests' own.
          if (hostsIn(altered).some((host) => !hostsIn(good).includes(host))) continue;
          const status = await statusWith(altered);
          counts.sent++;
          if (![400, 401, 403].includes(status)) taken.push(`${how}: ${status}`);
        }
      }
      report(name, counts);
      expect(taken).toEqual([]);
    },
    TIMEOUT,
  );
}
