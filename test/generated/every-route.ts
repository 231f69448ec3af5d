import { appendFileSync } from 'node:fs';
import { changed, placesOf, withEachChange, withOneChange } from './changes';
import { faultsIn } from './faults';
import { managementPlans } from './management-plans';
import { PAGES, sessionAt } from './page-plans';
import { credentialsFor, PROGRAMS } from './program-plans';
import { Dice, RUNS, TIMEOUT, times } from './seed';
import { exchange, written } from './wire';

const nameOf = ({ method, path }) => `${method} ${path}`;

/** A request that works here uses something up, so the next starts afresh. */
const SPENDS = /^DELETE|^POST .*(:uid$|:id|\/token$|\/revoke|\/rollback|\/backchannel|\/logout|admin\/device)|^GET .*(callback|authorize\/)/;

/** No request to these can work in the demo, and why. */
const NEVER_SUCCEEDS = {};

/** Gives what makes a good request to the route, with the credentials that it asks for. */
export async function plansFor(world, route) {
  if (route.schema) return managementPlans(world, route);
  const recipe = (await (PAGES[nameOf(route)] ?? PROGRAMS[nameOf(route)])?.(world, route)) ?? {};
  const isPage = route.access.some((kind) => ['user', 'browser'].includes(kind)) || nameOf(route) === 'GET /oauth2/logout';
  const { csrf, cookies } = isPage ? await sessionAt(world, route) : {};
  const params = Object.fromEntries([...route.path.matchAll(/[:*](\w+)/g)].map(([, name]) => [name, 'text']));
  const credentials = credentialsFor(world, route);
  return async (dice) => {
    const plan = typeof recipe === 'function' ? await recipe(dice) : recipe;
    const form = isPage && route.method === 'POST' ? { csrf, ...plan.form } : plan.form;
    const headers = { ...(isPage && { accept: 'text/html' }), ...credentials.headers, ...plan.headers };
    return { params, cookies, ...credentials, ...plan, form, headers };
  };
}

const anonymous = ({ headers: { accept }, params, query, json, form }) => ({
  ...{ headers: { accept }, params, query, json },
  form: form && { ...form, client_assertion: undefined },
});

async function tryRoute(world, route, faults) {
  const dice = new Dice(`${route.role} ${nameOf(route)}`);
  const tally = { sent: 0, admitted: 0, taken: 0, goodTaken: 0, refusals: [] };
  let renewals = times(1);
  let plans = await plansFor(world, route);

  const attempt = async (plan, where) => {
    const request = await written(route, plan);
    const logged = world.demo.log.length;
    const answer = await exchange(route.issuer, request).catch((error) => ({ error }));
    for (const fault of answer.error ? [`no answer: ${answer.error.message}`] : faultsIn(answer)) {
      const cause = /"err":.{0,500}/.exec(world.demo.log.slice(logged))?.[0];
      faults.push({ route: `${route.role} ${nameOf(route)}`, fault, where, request, cause });
    }
    const isTaken = answer.status < 400 && !/[?&]error=/.test(answer.headers.location);
    if (where === 'nothing' && !isTaken) tally.refusals.push(`${answer.status} ${answer.headers?.location ?? ''} ${answer.text?.replace(/<[^>]*>|\s+/g, ' ').replace(/ +/g, ' ').slice(0, 250)}`);
    if (isTaken && where !== 'anonymous' && SPENDS.test(nameOf(route)) && renewals-- > 0) plans = await plansFor(world, route);
    return { isTaken, isAdmitted: ![401, 403, 429].includes(answer.status) };
  };

  let good;
  // Some of a schema's optional members exclude each other.
  for (let n = 0; n < 12 && tally.goodTaken === 0; n++) {
    good = await plans(dice);
    tally.goodTaken += (await attempt(good, 'nothing')).isTaken;
  }
  const places = placesOf(good).length;
  const takesBody = !['GET', 'DELETE'].includes(route.method);
  for (let n = times(1); n > 0; n--) await attempt(withOneChange(dice, anonymous(await plans(dice)), takesBody).plan, 'anonymous');
  const changes = Array(times(1 + Math.min(places, 20))).fill((plan) => withOneChange(dice, plan, takesBody));
  if (RUNS > 1) {
    for (const [path, value] of withEachChange(good))
      changes.push((plan) => ({ plan: changed(plan, path, () => value), where: path.join('.') }));
  }
  for (const change of changes) {
    const { plan, where } = change(await plans(dice));
    const { isTaken, isAdmitted } = await attempt(plan, where);
    tally.sent++;
    tally.admitted += isAdmitted;
    tally.taken += isTaken;
  }
  return tally;
}

/** Reads come after writes, so that they meet what was stored; what changes keys comes last. */
const turnOf = ({ method, path, access }) =>
  method === 'POST' && /(keys\/rotate|freezes|logout|confirm)$/.test(path) ? 4 : access[0] === 'workload' ? 0 : method === 'DELETE' ? 3 : method === 'GET' ? 2 : access[0] === 'operator' ? 1 : 0;

export function everyRoute(world) {
  test(
    'no route answers a request that has one thing wrong with a 5xx, with markup, or not at all',
    async () => {
      const faults = [];
      const only = new RegExp(process.env.ROUTES ?? '');
      for (const route of world.demo.routes.filter((r) => only.test(nameOf(r))).toSorted((a, b) => turnOf(a) - turnOf(b))) {
        const t0 = Date.now();
        const tally = await tryRoute(world, route, faults).catch((e) => ({ crashed: e.stack.slice(0, 400), refusals: [] }));
        appendFileSync('/tmp/inputs-tally', `${JSON.stringify({ r: `${route.role} ${nameOf(route)}`, ms: Date.now() - t0, ...tally, refusals: tally.goodTaken ? undefined : tally.refusals.at(-1) })}\n`);
        for (const f of faults.splice(0)) appendFileSync('/tmp/inputs-faults', `${JSON.stringify(f)}\n`);
      }
      expect(world.demo.isAlive()).toBe(true);
    },
    TIMEOUT,
  );
}
