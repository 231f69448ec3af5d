import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { asAdministrator } from '../support/database';
import { useDemo } from '../support/demo';
import { eventually } from '../support/oaa';
import { ANYTHING, OutsideClient, send } from '../support/outside-client';

const demo = useDemo();
let alice;
beforeAll(async () => (alice = await new OutsideClient(demo).signIn()));

const statuses = (answers) => answers.map(({ status }) => status).sort();
const times = (count, make) => Promise.all(Array.from({ length: count }, make));
const ordersOf = async (person, grant, query = '') =>
  (await person.call(grant, `/api/shopping/orders${query}`)).body.orders;

test('the policy sees the documented input, with defaults applied and the exact cost', async () => {
  const client = await alice.client();
  const policy = `package agent
    allow {
      input.operationType == "purchase_product"
      input.resourceId == "shopping"
      input.context == {"productId": "PROD-001", "quantity": 3}
      input.transaction == {"amount": 59.97, "currency": "USD"}
      input.user == {"id": "alice", "issuer": "${demo.server}"}
      input.agent == {"id": "demo-script", "workload": "${client.id}", "issuedTo": "${demo.agentUserIdp}|alice"}
      input.request == {"method": "POST", "path": "/api/shopping/orders"}
      input.timestamp > 1700000000
      input.timestamp < 9000000000
    }
    allow { input.context == {"productId": "PROD-008", "quantity": 1} }`;
  const grant = await alice.grant({ client, policy });
  expect((await alice.buy(grant, { productId: 'PROD-001', quantity: 3 })).body).toMatchObject({ total: 59.97 });
  expect((await alice.buy(grant, { productId: 'PROD-008' })).body).toMatchObject({ quantity: 1 });
  expect((await alice.buy(grant, { productId: 'PROD-001', quantity: 2 })).status).toBe(403);
});

test('orders and carts belong to their user', async () => {
  const bob = await new OutsideClient(demo, 'bob').signIn();
  const [hers, his] = [await alice.grant({ policy: ANYTHING }), await bob.grant({ policy: ANYTHING })];
  const { orderId } = (await alice.buy(hers)).body;
  expect(await ordersOf(alice, hers, `?orderId=${orderId}`)).toMatchObject([{ orderId }]);
  expect(await ordersOf(bob, his, `?orderId=${orderId}`)).toEqual([]);

  const add = async (person, grant) =>
    (await person.call(grant, '/api/shopping/cart/items', { json: { productId: 'PROD-006' } })).body.items;
  await add(alice, hers);
  expect([await add(alice, hers), await add(bob, his)]).toMatchObject([[{ quantity: 2 }], [{ quantity: 1 }]]);
});

test('of twenty copies of one call at once, one passes', async () => {
  const request = await alice.prepare(await alice.grant(), '/api/shopping/products');
  expect(statuses(await times(20, () => send(request.url, request)))).toEqual([200, ...Array(19).fill(401)]);
});

test('limits hold under concurrency, and neither a refused call nor a listing uses them up', async () => {
  const policy = 'package agent\nallow { input.context.productId == "PROD-009" }';
  const grant = await alice.grant({ policy, limits: { max_uses: 3 } });
  expect((await alice.buy(grant)).status).toBe(403);
  const listing = await alice.call(grant, '/mcp', { json: { jsonrpc: '2.0', id: 1, method: 'tools/list' } });
  expect([listing.status, listing.headers.get('verified-layers')]).toEqual([
    200,
    'workload, request, authorization, identity',
  ]);

  const answers = await times(30, () => alice.buy(grant, { productId: 'PROD-009' }));
  expect(statuses(answers)).toEqual([201, 201, 201, ...Array(27).fill(403)]);
  expect(await demo.sql("SELECT id FROM shop_orders WHERE product_id = 'PROD-009'")).toHaveLength(3);
});

test('amounts add up exactly, and what declares no cost is free', async () => {
  const grant = await alice.grant({ policy: ANYTHING, limits: { max_amount: 99.95, currency: 'USD' } });
  expect(statuses(await times(6, () => alice.buy(grant)))).toEqual([201, 201, 201, 201, 201, 403]);
  expect((await alice.call(grant)).status).toBe(200);
});

test('a grant stops at the time that was shown, though its token is cached', async () => {
  const grant = await alice.grant({ limits: { expires_in: 6 } });
  expect((await alice.call(grant)).status).toBe(200);
  await sleep(decodeJwt(grant.aoat).exp * 1000 - Date.now() + 20);
  expect((await alice.call(grant)).body.code).toBe('aoat_expired');
});

test('without credentials, MCP gives the challenge and the tools are in the public catalogue', async () => {
  const { status, headers } = await send(`${demo.shop}/mcp`, { json: { jsonrpc: '2.0', id: 1, method: 'initialize' } });
  const { body: metadata } = await send(/resource_metadata="(.*?)"/.exec(headers.get('www-authenticate'))[1]);
  expect([status, metadata]).toMatchObject([
    401,
    { resource: `${demo.shop}/mcp`, authorization_servers: [demo.server] },
  ]);
  const { operations } = (await send(metadata.operations_catalogue_uri)).body;
  expect(operations.filter(({ costs_money }) => costs_money)).toMatchObject([
    { name: 'purchase_product', title: 'Buy a product' },
  ]);
});

test('while its record cannot be written a call gets 503 and does nothing, and afterwards calls pass again', async () => {
  const grant = await alice.grant({ policy: ANYTHING });
  const before = await ordersOf(alice, grant);
  await demo.sql('ALTER TABLE oaa_audit_records ADD CONSTRAINT broken CHECK (false) NOT VALID');
  expect(await alice.buy(grant)).toMatchObject({ status: 503, body: { code: 'unavailable' } });
  await demo.sql('ALTER TABLE oaa_audit_records DROP CONSTRAINT broken');
  expect(await ordersOf(alice, grant)).toEqual(before);
});

test('while the database is away every role answers 503, and then recovers', async () => {
  const grant = await alice.grant();
  const name = new URL(demo.databaseUrl).pathname.slice(1);
  await asAdministrator(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
  await asAdministrator('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1', [name]);
  const answers = [
    await alice.call(grant),
    await send(`${demo.shop}/ready`),
    await alice.workloads('get', { workloadId: grant.id }),
    await send(`${demo.server}/oauth2/register`, { json: { software_statement: grant.wit } }),
  ];
  await asAdministrator(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
  expect(statuses(answers)).toEqual([503, 503, 503, 503]);
  await eventually(async () => (await alice.call(grant)).status === 200);
});
