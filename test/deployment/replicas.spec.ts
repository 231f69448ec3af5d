// Two authorization servers and two resource servers on one PostgreSQL, behind proxies that know nothing of sessions.
import { decodeProtectedHeader } from 'jose';
import { createDatabase, query } from '../support/database';
import { demoUrls, demoVariables } from '../support/demo';
import { eventually, oaa, projectFile, scratchFile } from '../support/oaa';
import { ANYTHING, idOf, operatorToken, OutsideClient, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { proxy } from './proxy';

const PRODUCTS = '/api/shopping/products';

const base = await freePortBase();
const urls = demoUrls(base);
const servers = [base + 7, base + 8];
const shops = [base + 9, base];
const at = (port, path) => `http://127.0.0.1:${port}${path}`;

const killed = new Set();

/** Takes turns. Peers have turns of their own, or their polling could keep a flow at one replica. */
function balancer(all) {
  const turns = { peers: 0, clients: 0 };
  const seen = [];
  const choose = ({ url }) => {
    const ports = all.filter((port) => !killed.has(port));
    const isPeer = /^\/peer\/|jwks/.test(url);
    const port = ports[turns[isPeer ? 'peers' : 'clients']++ % ports.length];
    if (!isPeer) seen.push({ port, path: url.split('?')[0] });
    return port;
  };
  return { choose, seen, startAt: (index) => ((turns.clients = index), (seen.length = 0)) };
}

const front = balancer(servers);
const replicas = new Map();
let alice, databaseUrl;

beforeAll(async () => {
  databaseUrl = await createDatabase();
  await Promise.all([proxy(base + 5, front.choose), proxy(base + 6, balancer(shops).choose)]);
  const env = {
    ...demoVariables(urls),
    OPEN_AGENT_AUTH_INFRASTRUCTURES_KEY_MANAGEMENT_MASTER_KEY: 'one master key for all of the replicas',
  };
  const setting = (role, assignment) => `--open-agent-auth.roles.${role}.${assignment}`;
  for (const [role, ports] of Object.entries({ 'authorization-server': servers, 'resource-server': shops })) {
    const args = ['demo', '--role', role, '--port-base', base, '--database-url', databaseUrl];
    for (const port of ports) replicas.set(port, oaa([...args, setting(role, `port=${port}`)], env));
  }
  const others = ['agent', 'authorization-server', 'resource-server'].map((role) => setting(role, 'enabled=false'));
  const file = projectFile('config/demo.yml');
  const idps = oaa(['serve', '--config', file, '--database-url', await createDatabase(), ...others], env);

  await Promise.all([idps, ...replicas.values()].map((command) => command.printed('is listening')));
  for (const port of replicas.keys()) await eventually(async () => (await send(at(port, '/ready'))).status === 200);
  alice = await new OutsideClient(urls).signIn();
});

const sendTo = (port, request) => send(request.url.replace(urls.shop, at(port, '')), request);
const buyAt = async (port, grant, json) => sendTo(port, await alice.prepare(grant, '/api/shopping/orders', { json }));

test('replicas that start together migrate once and agree on keys', async () => {
  const migrations = await query(databaseUrl, 'SELECT count(*)::int AS runs FROM oaa_migrations GROUP BY name');
  expect(new Set(migrations.map(({ runs }) => runs))).toEqual(new Set([1]));

  for (const [ports, uses] of [
    [servers, ['enc', 'sig']],
    [shops, ['sig']],
  ]) {
    const [one, other] = await Promise.all(ports.map((port) => send(at(port, '/.well-known/jwks.json'))));
    expect(one.body.keys.map(({ use }) => use).sort()).toEqual(uses);
    expect(other.body).toEqual(one.body);
  }
});

test('a flow that changes replica at every request completes, whichever it starts at', async () => {
  const flows = [];
  for (const first of [0, 1]) {
    const newcomer = await new OutsideClient(urls).signIn();
    front.startAt(first);
    const grant = await newcomer.grant({ prompt: 'Find me a lamp' });
    flows.push({ steps: [...front.seen], kid: decodeProtectedHeader(grant.aoat).kid });
    for (const port of shops) expect((await sendTo(port, await newcomer.prepare(grant, PRODUCTS))).status).toBe(200);
  }
  for (const path of ['/oauth2/register', '/par', '/oauth2/authorize', '/callback', '/oauth2/token']) {
    const ports = flows.map(({ steps }) => steps.find((step) => step.path === path)?.port);
    expect([path, ports.sort()]).toEqual([path, servers]);
  }
  expect(flows[1].kid).toBe(flows[0].kid);
});

test('a proof that is used at one resource server is refused at the other', async () => {
  const grant = await alice.grant();
  for (const [one, other] of [shops, shops.toReversed()]) {
    const request = await alice.prepare(grant, PRODUCTS);
    expect((await sendTo(one, request)).status).toBe(200);
    expect((await sendTo(other, request)).body.code).toBe('wpt_replayed');
  }
});

test('a proof that is sent to both at once works once', async () => {
  const grant = await alice.grant();
  for (let round = 0; round < 10; round++) {
    const request = await alice.prepare(grant, PRODUCTS);
    const answers = await Promise.all(shops.map((port) => sendTo(port, request)));
    expect(answers.map(({ status, body }) => body.code ?? status).sort()).toEqual([200, 'wpt_replayed']);
  }
});

test('max_uses holds across both, with two hundred calls at once', async () => {
  const grant = await alice.grant({ policy: ANYTHING, limits: { max_uses: 3 } });
  const answers = await Promise.all(
    Array.from({ length: 200 }, (_, n) => buyAt(shops[n % 2], grant, { productId: 'PROD-009' })),
  );
  expect(answers.map(({ status }) => status).sort()).toEqual([...Array(3).fill(201), ...Array(197).fill(403)]);
  expect(await query(databaseUrl, "SELECT id FROM shop_orders WHERE product_id = 'PROD-009'")).toHaveLength(3);
});

test('a total holds across both, when a grant and its delegates spend at once', async () => {
  const parent = await alice.grant({
    policy: ANYTHING,
    limits: { max_amount: 60, currency: 'USD', delegation_allowed: true },
  });
  const holders = [parent, await alice.delegate(parent), await alice.delegate(parent)];
  const answers = await Promise.all(
    Array.from({ length: 30 }, (_, n) => buyAt(shops[n % 2], holders[n % 3], { productId: 'PROD-001' })),
  );
  expect(answers.map(({ status, body }) => body.code ?? status).sort()).toEqual([
    ...Array(3).fill(201),
    ...Array(27).fill('amount_exceeded'),
  ]);
});

test('an operator policy that is registered at one authorization server, and deleted at the other, reaches both resource servers', async () => {
  const grant = await alice.grant({ policy: ANYTHING });
  const headers = { authorization: await operatorToken(urls) };
  const many = { productId: 'PROD-001', quantity: 3 };
  const json = { policyId: 'small', rego: 'package shop\nallow { input.context.quantity <= 2 }', resource: urls.shop };

  expect((await send(at(servers[0], '/api/v1/policies'), { headers, json })).status).toBe(201);
  for (const port of shops) {
    await eventually(async () => (await buyAt(port, grant, many)).body.code === 'operator_policy_denied');
    expect((await buyAt(port, grant, { ...many, quantity: 2 })).status).toBe(201);
  }
  expect((await send(at(servers[1], '/api/v1/policies/small'), { headers, method: 'DELETE' })).status).toBe(204);
  for (const port of shops) await eventually(async () => (await buyAt(port, grant, many)).status === 201);
});

test('a revocation reaches both resource servers', async () => {
  const grant = await alice.grant();
  const codeAt = async (port) => (await sendTo(port, await alice.prepare(grant, PRODUCTS))).body.code;
  expect(await Promise.all(shops.map(codeAt))).toEqual([undefined, undefined]);
  await alice.workloads('revoke', { workloadId: grant.id });
  for (const port of shops) await eventually(async () => (await codeAt(port)) === 'wit_revoked');
});

test('with a replica of each killed under load, every record is exported once and the chains verify', async () => {
  const grant = await alice.grant();
  const requests = await Promise.all(Array.from({ length: 300 }, () => alice.prepare(grant, PRODUCTS)));
  const answers = [];
  for (let n = 0; n < requests.length; n += 20) {
    const batch = requests.slice(n, n + 20).map((request, k) => sendTo(shops[k % 2], request).catch(() => ({})));
    if (n === 200) {
      await Promise.race(batch);
      for (const port of [shops[0], servers[0]]) void (killed.add(port), replicas.get(port).stop('SIGKILL'));
    }
    answers.push(...(await Promise.all(batch)));
  }
  const own = "SELECT id FROM oaa_audit_records WHERE role = 'resource-server' AND grant_id = $1";
  const written = (await query(databaseUrl, own, [`urn:uuid:${idOf(grant)}`])).map(({ id }) => id);
  expect(written.length).toBeGreaterThanOrEqual(answers.filter(({ status }) => status === 200).length);

  const headers = { authorization: await operatorToken(urls) };
  const text = await eventually(async () => {
    const exported = await (await fetch(`${urls.server}/api/v1/audit/export`, { headers })).text();
    return written.every((id) => exported.includes(id)) && exported;
  });
  expect(written.filter((id) => text.split(`"id":"${id}"`).length !== 2)).toEqual([]);
  const verify = oaa([
    'audit',
    'verify',
    scratchFile('audit.jsonl', text),
    '--jwks',
    `${urls.server}/.well-known/jwks.json`,
  ]);
  expect([await verify.exited, verify.stderr]).toEqual([0, '']);
});
