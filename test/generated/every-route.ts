import { changed, fixedChanges, placesOf, withEachChange, withOneChange } from './changes';
import { faultsIn } from './faults';
import { nameOf, plansFor, spends } from './plans';
import { Dice, RUNS, SEED, TIMEOUT, times } from './seed';
import { exchange, written } from './wire';

/** No request to these can succeed as the demo is set up. Any other route must take its plan unchanged. */
const NEVER_SUCCEED = [
  'authorization-server DELETE /api/v1/session', // Its token is a client's.
  'authorization-server GET /admin/setup', // There is an administrator.
  'authorization-server GET /oauth2/userinfo', // Its tokens are for a resource.
  'authorization-server POST /admin/setup',
  'authorization-server POST /oauth2/userinfo',
];

const anonymous = ({ headers: { accept }, params, query, json, form }) => ({
  ...{ headers: { accept }, params, query, json },
  form: form && { ...form, client_assertion: undefined },
});

async function tryRoute(world, route, found, rounds) {
  const name = `${route.role} ${nameOf(route)}`;
  const dice = new Dice(name);
  const takesBody = !['GET', 'DELETE'].includes(route.method);
  let plans = await plansFor(world, route);
  let [renewals, works] = [times(1) - 1, false];

  const attempt = async ({ plan, where }) => {
    const request = await written(route, plan);
    const logged = world.demo.log.length;
    const answer = await exchange(route.issuer, request).catch((error) => ({ error }));
    for (const fault of answer.error ? [`no answer: ${answer.error.message}`] : faultsIn(answer)) {
      const cause = /"err":.{0,400}/.exec(world.demo.log.slice(logged))?.[0];
      found.faults.push({ name, fault, where, cause, request: JSON.stringify(request).slice(0, 400) });
    }
    // A redirect to a sign-in, or with an error, is a refusal too.
    const isTaken = where !== 'method' && answer.status < 400 && !/\/login\?|[?&]error=/.test(answer.headers.location);
    works ||= isTaken;
    if (isTaken && spends(route) && renewals-- > 0) plans = await plansFor(world, route);
    return { isTaken, isAdmitted: ![401, 403, 429].includes(answer.status) };
  };

  const good = await plans(dice);
  const change = (plan) => withOneChange(dice, plan, takesBody);
  for (let n = rounds; n > 0; n--) {
    await attempt(change(anonymous(good)));
    found.anonymous++;
  }

  const changes = Array(rounds * (1 + Math.min(placesOf(good).length, RUNS > 1 ? 20 : 3))).fill(change);
  for (const [path, value] of RUNS > 1 ? withEachChange(good) : [])
    changes.push((plan) => ({ plan: changed(plan, path, () => value), where: path.join('.') }));
  for (const each of changes) {
    const { isTaken, isAdmitted } = await attempt(each(await plans(dice)));
    found.withCredentials++;
    found.admitted += isAdmitted;
    found.taken += isTaken;
  }

  for (const each of fixedChanges(good, takesBody)) {
    await attempt(each(good));
    found.fixed++;
  }

  // More than one try, since some of a schema's optional members exclude each other.
  for (let n = NEVER_SUCCEED.includes(name) ? 0 : 12; n > 0 && !works; n--) {
    await attempt({ plan: await plans(dice), where: 'nowhere' });
    if (!works && !route.schema) plans = await plansFor(world, route);
  }
  if (!works) found.unreached.push(name);
}

/** Reads follow writes, so that they meet what was stored. What would get in the way of other routes comes last. */
function turnOf({ method, path, access }) {
  if (method === 'POST' && /(keys\/rotate|freezes|logout|confirm|clear)$/.test(path)) return 4;
  if (access[0] === 'workload') return 0;
  return { DELETE: 3, GET: 2 }[method] ?? (access[0] === 'operator' ? 1 : 0);
}

/** Several roles serve it with the same code, so a short run spends its seeded requests on the first of them. */
const isRepeat = (route, routes) =>
  route.role !== 'authorization-server' && routes.find((other) => nameOf(other) === nameOf(route)) !== route;

export function everyRoute(world) {
  test(
    'no route answers a request that has one thing wrong with a 5xx, with our markup, or not at all',
    async () => {
      const found = { faults: [], unreached: [], fixed: 0, anonymous: 0, withCredentials: 0, admitted: 0, taken: 0 };
      const routes = world.demo.routes.filter((route) => new RegExp(process.env.ROUTES ?? '').test(nameOf(route)));
      for (const route of routes.toSorted((a, b) => turnOf(a) - turnOf(b)))
        await tryRoute(world, route, found, RUNS > 1 || !isRepeat(route, routes) ? times(1) : 0);
      const { faults, unreached, ...counts } = found;
      if (RUNS > 1) process.stdout.write(`seed ${SEED}, ${routes.length} routes: ${JSON.stringify(counts)}\n`);

      expect(faults.slice(0, 20)).toEqual([]);
      expect(world.demo.isAlive()).toBe(true);
      // A new route that needs more than credentials to succeed needs a plan in page-plans.ts or program-plans.ts.
      expect(unreached.filter((name) => !NEVER_SUCCEED.includes(name))).toEqual([]);
      expect(counts.admitted / counts.withCredentials).toBeGreaterThan(0.75);
      expect(counts.taken / counts.withCredentials).toBeGreaterThan(0.2);
    },
    TIMEOUT,
  );
}
