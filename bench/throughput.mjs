// A guarded route and the gateway over HTTP, each against what a plain bearer check would cost in its place.
import { generateKeyPairSync } from 'node:crypto';
import { until } from './support/deployment.mjs';
import { load, requestsFor } from './support/load.mjs';
import { prover, signedJwt } from './support/proofs.mjs';
import { compare, quantile } from './support/rounds.mjs';
import { ORDER, PATH } from './support/workload.mjs';

const CONNECTIONS = 64;
const REQUESTS = 5000;
const ONE_BY_ONE = 500;

const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const PEER_ENV = { PUBLIC_KEY: publicKey.export({ type: 'spki', format: 'pem' }) };

function bearer() {
  const claims = {
    iss: 'issuer',
    aud: 'audience',
    sub: 'alice',
    scope: 'orders',
    exp: Math.floor(Date.now() / 1000) + 3600,
  };
  const headers = {
    authorization: `Bearer ${signedJwt('at+jwt', claims, privateKey)}`,
    'content-type': 'application/json',
  };
  return () => headers;
}

/** Gives a function that puts a server under load. One of ours has every call on record, and shipped, when that returns. */
function driver(deployment, name, headersOf, { isOurs = false } = {}) {
  const url = deployment.urls[name];
  const count = async (database) => {
    const sql = `SELECT count(*) FROM oaa_audit_records WHERE type = 'call.allowed' AND resource = '${url}'`;
    return Number((await deployment.sql(database, sql))[0].count);
  };
  let sent = 0;
  return async (requests, connections) => {
    const measured = await load(url, requestsFor(url, requests, headersOf), connections);
    if (!isOurs) return measured;
    sent += requests;
    if ((await count(name)) !== sent) throw new Error(`${name} answered a call that it did not record`);
    // Otherwise the shipping would be paid for in the other side's round.
    await until(async () => (await count('authorization_server')) === sent, 'the records to be shipped');
    return measured;
  };
}

async function throughput(rounds, ...drivers) {
  const [ours, theirs] = drivers.map((drive) => async () => (await drive(REQUESTS, CONNECTIONS)).perSecond);
  return { ...(await compare(rounds, ours, theirs)), unit: 'a second' };
}

export async function measureGuard(deployment, rounds) {
  const file = await deployment.settingsFile('guarded', deployment.resourceSettings('guarded'));
  await deployment.run('guarded', ['bench/servers/guarded.mjs', file]);
  await deployment.run('bearer-guard', ['bench/servers/bearer-guard.mjs'], PEER_ENV);
  const ours = driver(deployment, 'guarded', prover(await deployment.grantAt('guarded')), { isOurs: true });
  return { guardVsBearerGuard: await throughput(rounds, ours, driver(deployment, 'bearer-guard', bearer())) };
}

export async function measureGateway(deployment, rounds) {
  const { upstream } = deployment.urls;
  const route = { name: ORDER.name, method: 'POST', path: PATH, body: { productId: 'string', quantity: 'integer' } };
  const cost = { amount: 20, argument: 'quantity', currency: 'USD' };
  const gateway = { http: { url: upstream, routes: [route] }, operations: { [ORDER.name]: { cost } } };
  await deployment.run('upstream', ['bench/servers/upstream.mjs']);
  await deployment.serve('gateway', deployment.resourceSettings('gateway', { gateway }));
  await deployment.run('bearer-proxy', ['bench/servers/bearer-proxy.mjs', upstream], PEER_ENV);
  const ours = driver(deployment, 'gateway', prover(await deployment.grantAt('gateway')), { isOurs: true });
  const gatewayVsBearerProxy = await throughput(rounds, ours, driver(deployment, 'bearer-proxy', bearer()));

  const direct = driver(deployment, 'upstream', bearer());
  const pairs = [];
  while (pairs.length < rounds)
    pairs.push([(await ours(ONE_BY_ONE, 1)).latencies, (await direct(ONE_BY_ONE, 1)).latencies]);
  const added = (share) => {
    const each = pairs.map(([through, straight]) => quantile(through, share) - quantile(straight, share));
    return { value: quantile(each, 0.5), least: Math.min(...each), most: Math.max(...each) };
  };
  return { gatewayVsBearerProxy, addedLatencyMs: added(0.5), addedLatencyP99Ms: added(0.99) };
}
