// A guarded route and the gateway over HTTP, each against what a plain bearer check would cost in its place.
import { generateKeyPairSync } from 'node:crypto';
import { compareThroughput, Driver } from './support/driver.mjs';
import { signedJwt } from './support/proofs.mjs';
import { gateway, guardedApp } from './support/resources.mjs';
import { quantile, spreadOf } from './support/rounds.mjs';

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

export async function measureGuard(deployment, plan) {
  const { driver } = await guardedApp(deployment);
  const against = async (...args) => {
    await deployment.run('bearer-guard', ['bench/servers/bearer-guard.mjs', ...args], PEER_ENV);
    const result = await compareThroughput(plan, driver(), new Driver(deployment, 'bearer-guard', bearer()));
    await deployment.end('bearer-guard');
    return result;
  };
  return {
    guardVsBearerGuard: await against(),
    ...(!plan.quick && { guardVsTunedBearerGuard: await against('tuned') }),
  };
}

export async function measureGateway(deployment, plan) {
  const [{ driver }] = await Promise.all([
    gateway(deployment),
    deployment.run('bearer-proxy', ['bench/servers/bearer-proxy.mjs', deployment.urls.upstream], PEER_ENV),
  ]);
  const ours = driver();
  const gatewayVsBearerProxy = await compareThroughput(plan, ours, new Driver(deployment, 'bearer-proxy', bearer()));

  const direct = new Driver(deployment, 'upstream', bearer());
  const pairs = [];
  while (pairs.length < plan.rounds)
    pairs.push([(await ours.drive(ONE_BY_ONE, 1)).latencies, (await direct.drive(ONE_BY_ONE, 1)).latencies]);
  await deployment.end('bearer-proxy');
  const added = (share) =>
    spreadOf(pairs.map(([through, straight]) => quantile(through, share) - quantile(straight, share)));
  return { gatewayVsBearerProxy, addedLatencyMs: added(0.5), addedLatencyP99Ms: added(0.99) };
}
