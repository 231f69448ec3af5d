// From registration to token for a person who is signed in: the demo's authorization server against bare oidc-provider.
import { createPrivateKey, generateKeyPairSync, hash, randomInt, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { Cast } from '../dist/apps/cli/tour/cast.js';
import { buildPolicy } from '../dist/libs/agent/policy-builder.js';
import { freePortBase } from '../test/support/ports.mjs';
import { FlowClient, signed } from './flow-client.mjs';
import { compare, quantile } from './support/rounds.mjs';

const FLOWS_A_ROUND = 15;
/** In the order of their ports. */
const DEMO_ROLES = ['agent', 'agent-idp', 'agent-user-idp', 'as-user-idp', 'authorization-server', 'resource-server'];
const ALICE = { username: 'alice', password: 'password123' };
const APPROVE = { action: 'approve' };

/** Gives a function that prepares one flow of ours: a workload with its WIT, and a policy that nobody has seen. */
async function proposer(urls) {
  const cast = new Cast({ roles: DEMO_ROLES.map((type) => ({ type, issuer: urls[type], peers: [] })) });
  await cast.signIn();
  const { idToken, shop: resource } = cast;
  let flows = 0;
  return async () => {
    const { wit, privateKey } = await cast.agent.createWorkload({ idToken });
    const key = createPrivateKey({ key: privateKey, format: 'jwk' });
    const [product, amount] = [`PROD-${randomUUID()}`, randomInt(20, 100_000)];
    const withList = buildPolicy({
      operation: 'purchase_product',
      where: { productId: { oneOf: [product, `PROD-${randomUUID()}`] }, quantity: { atMost: randomInt(1, 1000) } },
      maxCost: { amount, currency: 'USD' },
    });
    // People write both.
    const policy = flows++ % 2 ? withList : withList.replace(/ in \[(.*?)\]/, ' in {$1}');
    const proposal = {
      aud: urls['authorization-server'],
      iat: Math.floor(Date.now() / 1000),
      agent_user_binding_proposal: { user_identity_token: idToken, agent_workload_token: wit },
      agent_operation_proposal: policy,
      agent_operation_limits: { max_uses: 3, max_amount: 3 * amount, currency: 'USD' },
      context: {},
    };
    return {
      key,
      resource,
      metadata: { software_statement: wit },
      pushed: (usual) => ({
        request: signed('oauth-authz-req+jwt', { ...usual, ...proposal, iss: usual.client_id }, key),
      }),
      shows: product,
      isMeant: (claims) => claims.agent_operation_authorization.policy_hash === hash('sha256', policy, 'base64url'),
    };
  };
}

function plainFlow(resource) {
  const { publicKey, privateKey: key } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    key,
    resource,
    metadata: { jwks: { keys: [publicKey.export({ format: 'jwk' })] } },
    pushed: (usual) => ({ ...usual, scope: 'orders' }),
    shows: 'Allow orders',
    isMeant: ({ scope }) => scope === 'orders',
  };
}

async function signedIn(issuer, flow) {
  const client = await FlowClient.at(issuer);
  await client.run(flow, async (page) => {
    const isLogin = page.url.pathname.startsWith('/login');
    return client.submit(isLogin ? await client.submit(page, ALICE) : page, APPROVE);
  });
  return client;
}

/** Gives a function that times a round of flows, one after another: their median, in milliseconds. */
function side(issuer, prepare, { keepsBrowser }) {
  let client;
  return async () => {
    if (!client || !keepsBrowser) client = await signedIn(issuer, await prepare());
    const keys = createLocalJWKSet(await (await globalThis.fetch(client.server.jwks_uri)).json());
    const times = [];
    for (const flow of await Promise.all(Array.from({ length: FLOWS_A_ROUND }, prepare))) {
      let shown;
      const start = performance.now();
      const token = await client.run(flow, (page) => client.submit((shown = page), APPROVE));
      times.push(performance.now() - start);
      const { payload } = await jwtVerify(token, keys, { issuer, audience: flow.resource });
      if (!flow.isMeant(payload)) throw new Error(`${issuer} gave a token for something else`);
      if (!shown.text.includes(flow.shows)) throw new Error(`${issuer} asked about something else:\n${shown.text}`);
    }
    return quantile(times, 0.5);
  };
}

export async function measureFlow(deployment, { rounds }) {
  const base = await freePortBase();
  const urls = Object.fromEntries(DEMO_ROLES.map((name, index) => [name, `http://localhost:${base + index + 1}`]));
  Object.assign(deployment.urls, { demo: urls['resource-server'], 'bare-provider': `http://localhost:${base}` });
  await deployment.sql('postgres', 'CREATE DATABASE flow');
  const database = `${process.env.TEST_POSTGRES_URL}/flow`;
  const storage = ['--database-url', database, '--data-dir', join(deployment.folder, 'demo')];
  await Promise.all([
    deployment.run('demo', ['dist/apps/cli/main.js', 'demo', '--port-base', base, ...storage]),
    deployment.run('bare-provider', ['bench/servers/bare-provider.mjs'], { DATABASE_URL: database }),
  ]);
  const ours = side(urls['authorization-server'], await proposer(urls), { keepsBrowser: true });
  // oidc-provider's session grows with each client that it has seen, which would slow it round by round.
  const theirs = side(deployment.urls['bare-provider'], () => plainFlow(urls['resource-server']), {
    keepsBrowser: false,
  });
  const flowVsBareProvider = { ...(await compare(rounds, ours, theirs)), unit: 'ms' };
  await deployment.end('demo', 'bare-provider');
  return { flowVsBareProvider };
}
