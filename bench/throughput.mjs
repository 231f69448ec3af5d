// A guarded route and the gateway over HTTP, each against what a plain bearer check would cost in its place.
import { generateKeyPairSync } from 'node:crypto';
import { compareThroughput, Driver, RecordingDriver } from './support/driver.mjs';
import { guardedApp } from './support/guarded.mjs';
import { prover, signedJwt } from './support/proofs.mjs';
import { quantile, spreadOf } from './support/rounds.mjs';
import { ORDER, PATH } from './support/workload.mjs';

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
    authorization: `Bearer ${signedJwt({ typ: 'at+jwt' }, claims, privateKey)}`,
    'content-type': 'application/json',
  };
  return () => headers;
}

export async function measureGuard(deployment, rounds) {
  const [{ driver }] = await Promise.all([
    guardedApp(deployment),
    deployment.run('bearer-guard', ['bench/servers/bearer-guard.mjs'], PEER_ENV),
  ]);
  const guardVsBearerGuard = await compareThroughput(
    rounds,
    driver(),
    new Driver(deployment, 'bearer-guard', bearer()),
  );
  await deployment.end('bearer-guard');
  return { guardVsBearerGuard };
}

export async function measureGateway(deployment, rounds) {
  const { upstream } = deployment.urls;
  const route = { name: ORDER.name, method: 'POST', path: PATH, body: { productId: 'string', quantity: 'integer' } };
  const cost = { amount: 19.99, argument: 'quantity', currency: 'USD' };
  const gateway = { http: { url: upstream, routes: [route] }, operations: { [ORDER.name]: { cost } } };
  await Promise.all([
    deployment.run('upstream', ['bench/servers/upstream.mjs']),
    deployment.serve('gateway', deployment.resourceSettings('gateway', { gateway })),
    deployment.run('bearer-proxy', ['bench/servers/bearer-proxy.mjs', upstream], PEER_ENV),
  ]);
  const ours = new RecordingDriver(deployment, 'gateway', prover(await deployment.grantAt('gateway')));
  const gatewayVsBearerProxy = await compareThroughput(rounds, ours, new Driver(deployment, 'bearer-proxy', bearer()));

  const direct = new Driver(deployment, 'upstream', bearer());
  const pairs = [];
  while (pairs.length < rounds)
    pairs.push([(await ours.drive(ONE_BY_ONE, 1)).latencies, (await direct.drive(ONE_BY_ONE, 1)).latencies]);
  await deployment.end('upstream', 'gateway', 'bearer-proxy');
  const added = (share) =>
    spreadOf(pairs.map(([through, straight]) => quantile(through, share) - quantile(straight, share)));
  return { gatewayVsBearerProxy, addedLatencyMs: added(0.5), addedLatencyP99Ms: added(0.99) };
}
