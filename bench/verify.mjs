// The five layers in process, against the one signature check that no verifier can do without.
import { Buffer } from 'node:buffer';
import { generateKeyPairSync, randomBytes, sign, verify } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { performance } from 'node:perf_hooks';
import { URL } from 'node:url';
import { remoteKeys } from '#outbound/key-sources';
import { argumentsOf } from '#verifier/arguments';
import { forgetfulMemoryStore } from '#verifier/memory-store';
import { describeOperation } from '#verifier/operation';
import { OwnKey } from '#verifier/own-key';
import { PeerLink } from '#verifier/peer-link';
import { Verifier } from '#verifier/verifier';
import { until } from './support/deployment.mjs';
import { prover } from './support/proofs.mjs';
import { compare } from './support/rounds.mjs';
import { BODY, ORDER, PATH, WORKER_POLICY } from './support/workload.mjs';

async function openVerifier({ urls }) {
  const [resource, server, key] = [urls.inline, urls['authorization-server'], new OwnKey()];
  const keys = createServer((_request, response) => response.end(JSON.stringify(key.jwks)));
  await once(keys.listen(new URL(resource).port, '127.0.0.1').unref(), 'listening');
  const keysOf = (issuer) => remoteKeys(`${issuer}/.well-known/jwks.json`);
  const verifier = new Verifier({
    resource,
    resourceId: 'shop',
    trustDomains: new Map([['demo.localhost', keysOf(urls['agent-idp'])]]),
    authorizationServer: new PeerLink(server, (audience) => key.peerToken(resource, audience)),
    authorizationServerKeys: keysOf(server),
    store: await forgetfulMemoryStore().open(),
    allowUnboundProofs: false,
    onFeedLost: () => {},
  });
  verifier.feed.start();
  return verifier;
}

function signatureTimer(count) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const [data, dsaEncoding] = [randomBytes(400), 'ieee-p1363'];
  const signature = sign('sha256', data, { key: privateKey, dsaEncoding });
  return () => {
    const start = performance.now();
    for (let call = 0; call < count; call++)
      if (!verify('sha256', data, { key: publicKey, dsaEncoding }, signature)) throw new Error('a bad signature');
    return ((performance.now() - start) * 1000) / count;
  };
}

function layersTimer(verifier, headersOf, count) {
  // Strings of their own, as from a socket: V8 would remember the hash of one that it had seen.
  const arrived = ([name, value]) => [name, Buffer.from(value).toString('latin1')];
  return async () => {
    const calls = Array.from({ length: count }, () => {
      const headers = Object.fromEntries(Object.entries(headersOf()).map(arrived));
      return { method: 'POST', target: PATH, headers, body: Buffer.from(BODY) };
    });
    const start = performance.now();
    for (const call of calls) {
      const { verified } = await verifier.verify(call, () => describeOperation(ORDER, argumentsOf(call)));
      if (verified.operation !== ORDER.name) throw new Error('a call passed without its operation');
    }
    return ((performance.now() - start) * 1000) / count;
  };
}

export async function measureVerifier(deployment, { rounds, quick }) {
  const calls = quick ? 2000 : 5000;
  const verifier = await openVerifier(deployment);
  const withPolicies = async (count, timer) => {
    const { feed } = verifier;
    await until(() => feed.isCurrent && feed.operatorPolicies().enforced.length === count, 'the operator policies');
    if (feed.operatorPolicies().enforced.filter(({ bounded }) => bounded).length !== 1)
      throw new Error('exactly one operator policy should run inline');
    return { ...(await compare(rounds, timer, signatureTimer(calls))), unit: 'µs' };
  };
  try {
    const timer = layersTimer(verifier, prover(await deployment.grantAt('inline')), calls);
    const verifyVsSignature = await withPolicies(1, timer);
    await deployment.addPolicy('inline', 'worker', WORKER_POLICY);
    return { verifyVsSignature, workerPolicyVsSignature: await withPolicies(2, timer) };
  } finally {
    await verifier.close();
  }
}
