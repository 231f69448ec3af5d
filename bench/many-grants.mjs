// A resource server with ten thousand live grants: its speed, how soon it learns of a revocation, and its memory.
import { performance } from 'node:perf_hooks';
import { liveGrants } from './support/bulk-grants.mjs';
import { compareThroughput, CONNECTIONS, RecordingDriver, REQUESTS } from './support/driver.mjs';
import { load, requestsFor } from './support/load.mjs';
import { prover, proverOfMany } from './support/proofs.mjs';
import { gateway, guardedApp } from './support/resources.mjs';
import { quantile, spreadOf } from './support/rounds.mjs';
import { BODY, PATH } from './support/workload.mjs';

const GRANTS = 10_000;
const { fetch } = globalThis;

/** From sending an operator's revocation to the first refusal, while the load of the other benchmarks runs. */
async function revocations(deployment, many, victims) {
  const headers = { authorization: `Bearer ${await deployment.operatorToken()}` };
  const revoke = async (grant) => {
    const headersOf = prover(grant);
    const call = async () =>
      (await fetch(many.url + PATH, { method: 'POST', headers: headersOf(), body: BODY })).json();
    if (!(await call()).ordered) throw new Error('a grant did not work before its revocation');
    const start = performance.now();
    const url = `${deployment.urls['authorization-server']}/api/v1/grants/${grant.id}`;
    const revoking = fetch(url, { method: 'DELETE', headers });
    let answer;
    do answer = await call();
    while (answer.ordered && performance.now() - start < 30_000);
    const ms = performance.now() - start;
    if ((await revoking).status !== 204 || answer.code !== 'aoat_revoked') throw new Error('a revocation failed');
    return ms;
  };
  const [times, calls] = [[], []];
  while (victims.length > 0) {
    const requests = requestsFor(many.url, 4 * REQUESTS, many.headersOf);
    let isLoaded = true;
    const revoking = async () => {
      while (isLoaded && victims.length > 0) times.push(await revoke(victims.pop()));
      requests.length = 0;
    };
    const loading = load(many.url, requests, CONNECTIONS).finally(() => (isLoaded = false));
    calls.push((await Promise.all([loading, revoking()]))[0].latencies);
  }
  await many.shipped();
  const both = (values) =>
    `${Math.round(quantile(values, 0.5))} at the median and ${Math.round(quantile(values, 0.99))} at p99`;
  return { ...spreadOf(times, 0.99), note: `${both(times)}; any call under this load takes ${both(calls.flat())}` };
}

async function soak(deployment, many, seconds) {
  const samples = [];
  const start = performance.now();
  while (performance.now() - start < seconds * 1000) {
    await many.drive(REQUESTS);
    samples.push(await deployment.rssMb(many.name));
  }
  const note = `${samples.length * REQUESTS} calls in ${Math.round((performance.now() - start) / 1000)} s`;
  const rssMb = { ...spreadOf([...samples, deployment.peakRssMb(many.name) || samples[0]], 1), note };
  if (seconds < 600) return { rssMb };
  const fifth = (n) => quantile(samples.slice((samples.length * (n - 1)) / 5, (samples.length * n) / 5), 0.5);
  return {
    rssMb,
    rssGrowthMb: {
      value: fifth(5) - fifth(2),
      note: `by fifths: ${[1, 2, 3, 4, 5].map((n) => Math.round(fifth(n))).join(', ')}`,
    },
  };
}

async function withManyGrants(deployment, { name, grant, driver }, plan, spare = 0) {
  const grants = await liveGrants(deployment, grant, GRANTS + spare);
  const victims = grants.splice(GRANTS);
  const many = new RecordingDriver(deployment, name, proverOfMany(grants));
  // A grant's first call checks its tokens and fetches its policy.
  const { perSecond } = await many.drive(GRANTS);
  const firstCalls = { value: perSecond, note: `µs of CPU a call: ${many.cpu}` };
  return { many, victims, firstCalls, againstOne: await compareThroughput(plan, many, driver()) };
}

let atGateway;
const manyAtGateway = async (deployment, plan) =>
  (atGateway ??= await withManyGrants(deployment, await gateway(deployment), plan, plan.quick ? 60 : 300));

export async function measureManyGrants(deployment, plan) {
  const { many, victims, firstCalls, againstOne } = await manyAtGateway(deployment, plan);
  const revocationMs = await revocations(deployment, many, victims);
  return { firstCallsASecond: firstCalls, manyGrantsVsOne: againstOne, revocationMs };
}

export async function measureMemory(deployment, plan) {
  const results = await soak(deployment, (await manyAtGateway(deployment, plan)).many, plan.quick ? 1 : 600);
  if (plan.quick) return results;
  const host = await withManyGrants(deployment, await guardedApp(deployment), plan);
  const { rssMb: hostAppRssMb } = await soak(deployment, host.many, 20);
  return { ...results, hostAppManyGrantsVsOne: host.againstOne, hostAppRssMb };
}
