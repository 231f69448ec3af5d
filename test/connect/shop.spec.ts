import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ElicitationCompleteNotificationSchema, ElicitRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { useDemo } from '../support/demo';
import { eventually } from '../support/oaa';
import { desktop, linkIn, Person, textOf } from './desktop';

const demo = useDemo();
const alice = new Person();
const connect = (options) => desktop(`${demo.shop}/mcp`, options);
const BOOK = { productId: 'PROD-001' };
const count = async (type) => (await demo.audit()).filter((record) => record.type === type).length;
const orders = async () => (await demo.sql('SELECT FROM shop_orders')).length;
const failure = (text) => ({ isError: true, content: [{ type: 'text', text: expect.stringMatching(text) }] });

describe('a client with no elicitation', () => {
  let client;
  beforeAll(async () => (client = await connect({ older: true })));
  const nextLink = async (before) => (await eventually(() => client.opened()[before])).trim();

  test('lists the tools before anyone has signed in', async () => {
    const { tools } = await client.listTools();
    expect(tools.map(({ name }) => name).sort()).toEqual([
      'add_to_cart',
      'purchase_product',
      'query_orders',
      'search_products',
    ]);
    expect(Object.keys(client.getServerCapabilities()).sort()).toEqual(['logging', 'tools']);
    expect(client.opened()).toEqual([]);
  });

  test.each([
    ['no_such_tool', {}, /has no tool "no_such_tool"/],
    ['purchase_product', { ...BOOK, quantity: 'two' }, /quantity must be integer/],
    ['purchase_product', { ...BOOK, colour: 'red' }, /has no argument "colour"/],
  ])('does not trouble the person with %s %j', async (name, given, text) => {
    expect([await client.call(name, given), client.opened()]).toEqual([failure(text), []]);
  });

  test('opens the browser, and the waiting call goes through with the defaults that were shown', async () => {
    const [before, call] = [await orders(), client.call('purchase_product', BOOK)];
    const { consent, last } = await alice.answer(await nextLink(0));
    expect(consent.text).toMatch(/Desktop MCP client.*Buy a product.*PROD-001/);
    expect(last.text).toMatch(/Approved/);
    expect([(await call).structuredContent, await orders()]).toEqual([
      expect.objectContaining({ quantity: 1 }),
      before + 1,
    ]);
    expect((await alice.visit(client.opened()[0])).status).toBe(404);
    expect((await client.listTools()).tools).toHaveLength(4);
  });

  test('two identical purchases at once need an approval each', async () => {
    const [before, calls] = [await orders(), [1, 2].map(() => client.call('purchase_product', BOOK))];
    await alice.answer(await nextLink(1));
    await alice.answer(await nextLink(2), 'deny');
    expect(await Promise.all(calls)).toContainEqual(failure(/the user denied it/));
    expect(await orders()).toBe(before + 1);
  });

  test('a cancelled call is not made when it is approved later', async () => {
    const [before, cancel] = [await orders(), new AbortController()];
    const call = client.call('purchase_product', BOOK, undefined, { signal: cancel.signal });
    const link = await nextLink(3);
    cancel.abort();
    await expect(call).rejects.toThrow();
    await alice.answer(link);
    await client.listTools();
    expect(await orders()).toBe(before);
  });
});

describe('with wider approvals and no browser', () => {
  let client;
  const wide = ['--whole-tool', 'search_products,purchase_product', '--uses', '3'];
  beforeAll(async () => (client = await connect({ args: ['--no-browser', '--wait', '0', ...wide] })));
  const asking = failure(/needs the user's approval/);

  test('the link is in the result, and a covered call asks nothing until the uses run out', async () => {
    const search = (keywords) => client.call('search_products', { keywords });
    expect(linkIn(textOf(await search('lamp')))).toBe(linkIn(textOf(await search('book'))));
    const { result } = await alice.allow(() => search('lamp'));
    for (const each of [result, await search('book'), await search('phone')])
      expect(each.structuredContent).toHaveProperty('products');
    expect([await search('lamp'), client.opened()]).toEqual([asking, []]);
  });

  test('no option makes a purchase repeatable', async () => {
    const buy = () => client.call('purchase_product', BOOK);
    const { consent, result } = await alice.allow(buy);
    expect([consent.text, result.isError, await buy()]).toEqual([
      expect.stringContaining('PROD-001'),
      undefined,
      asking,
    ]);
  });

  test('a denial is reported once, and the next call asks again', async () => {
    const call = () => client.call('query_orders', { orderId: 'denied' });
    expect([(await alice.allow(call, 'deny')).result, await call()]).toEqual([failure(/denied/), asking]);
  });

  test('a revoked approval is reported, and tools are still listed', async () => {
    const call = () => client.call('add_to_cart', BOOK);
    await alice.answer(linkIn(textOf(await call())));
    await alice.submit(await alice.visit(`${demo.server}/account`), {}, { to: '/revoke' });
    await sleep(1000);
    expect([await call(), await call()]).toEqual([failure(/has been revoked/), asking]);
    expect((await client.listTools()).tools).toHaveLength(4);
  });

  test('an answer from another issuer is refused, and both the person and the client are told', async () => {
    const call = () => client.call('query_orders', { orderId: 'wrong-issuer' });
    const { next } = await alice.visit(linkIn(textOf(await call())));
    next.searchParams.set('iss', demo.server);
    expect(await alice.visit(next)).toMatchObject({
      status: 400,
      text: expect.stringMatching(/Nothing was approved.*"iss"/),
    });
    expect(await call()).toEqual(failure(/"iss"/));
  });

  test('the callback takes only its own state, once, and only at 127.0.0.1', async () => {
    const call = () => client.call('query_orders', {});
    const link = new URL(linkIn(textOf(await call())));
    const { next } = await alice.submit(await alice.consentPage(link), { action: 'approve' });
    const statusOf = async (url) => (await alice.visit(url)).status;
    const asAnotherHost = await new Promise((resolve) =>
      request(next, { headers: { host: `localhost:${link.port}` } }, resolve).end(),
    );
    expect([asAnotherHost.resume().statusCode, await statusOf(next.href.replace('state=', 'state=x'))]).toEqual([
      421, 404,
    ]);
    await expect(fetch(`http://[::1]:${link.port}/callback`)).rejects.toThrow();
    expect([await statusOf(next), await statusOf(next), (await call()).isError]).toEqual([200, 404, undefined]);
  });

  test("when someone else signs in, the first person's approvals end", async () => {
    const call = () => client.call('query_orders', { orderId: 'of-bob' });
    await new Person('bob').allow(call);
    expect(await client.call('query_orders', {})).toEqual(asking);
  });

  test('closing standard input ends the process, and what was left of its approvals', async () => {
    const before = await count('grant.revoked');
    const { pid } = client.transport;
    client.transport._process.stdin.end();
    await eventually(() => !client.transport);
    expect(() => process.kill(pid, 0)).toThrow();
    expect(await count('grant.revoked')).toBeGreaterThan(before);
  });
});

test('an approval that has expired is reported', async () => {
  const client = await connect({ args: ['--no-browser', '--uses', '2', '--expires-in', '2'] });
  const call = () => client.call('query_orders', {});
  await alice.answer(linkIn(textOf(await call())));
  await sleep(2100);
  expect([await call(), await call()]).toEqual([failure(/has expired/), failure(/needs the user's approval/)]);
  expect((await client.listTools()).tools).toHaveLength(4);
});

describe.each([
  ['2025-11-25', { older: true }, ElicitRequestSchema],
  ['2026-07-28', { versionNegotiation: { mode: { pin: '2026-07-28' } } }, 'elicitation/create'],
])('URL elicitation in %s', (_revision, options, method) => {
  let client, react;
  const [asked, completed] = [[], []];
  beforeAll(async () => {
    client = await connect({ ...options, capabilities: { elicitation: { url: {} } } });
    client.setRequestHandler(method, ({ params }) => (asked.push(params), react(params)));
    if (options.older)
      client.setNotificationHandler(
        ElicitationCompleteNotificationSchema,
        ({ params }) => void completed.push(params.elicitationId),
      );
  });

  test('one call carries the question and the result', async () => {
    react = ({ url }) => (void alice.answer(url), { action: 'accept' });
    expect((await client.call('search_products', { keywords: 'lamp' })).structuredContent).toHaveProperty('products');
    expect(asked).toMatchObject([{ mode: 'url', message: 'Sample Shop needs your approval for search_products.' }]);
    expect([completed, client.opened()]).toEqual([options.older ? [asked[0].elicitationId] : [], []]);
    expect((await client.listTools()).tools).toHaveLength(4);
  });

  test.each([
    ['in the client', () => ({ action: 'decline' })],
    ['on the consent page', async ({ url }) => (await alice.answer(url, 'deny'), { action: 'accept' })],
  ])('no %s is a tool error', async (_where, reaction) => {
    react = reaction;
    expect(await client.call('purchase_product', BOOK)).toMatchObject(failure(/the user denied it/));
    expect((await alice.visit(asked.at(-1).url)).status).toBe(404);
  });
});
