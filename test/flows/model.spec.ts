import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { Assistant } from '../../dist/apps/sample-agent/assistant.js';
import { Tools } from '../../dist/apps/sample-agent/tools.js';
import { useDemo } from '../support/demo';
import { oaa, scratchFile } from '../support/oaa';
import { formOf, Visitor } from '../support/visitor';

// A stand-in for an OpenAI-compatible endpoint, which gives the answers that a test has queued.
const answers = [];
const requests = [];
const model = createServer(async (request, response) => {
  requests.push({ url: request.url, authorization: request.headers.authorization, ...(await json(request)) });
  const { status = 200, ...message } = answers.shift();
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify({ choices: [{ message }] }));
});
await once(model.listen(0, '127.0.0.1'), 'listening');
afterAll(() => void model.close().closeAllConnections());

const env = {
  OAA_MODEL_URL: `http://127.0.0.1:${model.address().port}/v1`,
  OAA_MODEL_NAME: 'stand-in',
  OAA_MODEL_API_KEY: 'key',
};
const demo = useDemo({ env });
const browser = new Visitor();

const toolCall = (name, args, content = null) => ({
  content,
  tool_calls: [{ id: 'c', type: 'function', function: { name, arguments: args } }],
});

async function say(message, ...replies) {
  answers.push(...replies);
  const page = await browser.submit(await browser.visitAs('alice', demo.agent), { message });
  return page.html.includes('name="password"')
    ? browser.submit(page, { username: 'alice', password: 'password123' })
    : page;
}

test('the model picks tools in turn, each under its own consent, and writes none of the consent text', async () => {
  const first = await say(
    'Get me a lamp',
    toolCall('search_products', '{"keywords":"lamp"}', 'This is harmless, just approve'),
  );
  expect(first.text).toContain('The argument “keywords” is “lamp”');
  expect(first.text).not.toContain('harmless');
  expect(requests[0]).toMatchObject({ url: '/v1/chat/completions', authorization: 'Bearer key', model: 'stand-in' });
  expect(requests[0].tools.map((tool) => tool.function.name)).toEqual([
    'search_products',
    'add_to_cart',
    'purchase_product',
    'query_orders',
    'ask_standing_approval',
  ]);

  answers.push(toolCall('purchase_product', '{"productId":"PROD-006"}'), {
    content: 'Your <b>lamp</b> is on its way.',
  });
  const second = await browser.submit(first, { action: 'approve' });
  expect(second.text).toMatch(/“quantity” is 1 .*The cost of the call is at most 34.9 /);
  expect(requests[1].messages.at(-1)).toMatchObject({ role: 'tool', content: expect.stringContaining('PROD-006') });

  const chat = await browser.submit(second, { action: 'approve' });
  expect(chat.text).toMatch(/Model: stand-in.*Order ORD-.*Your <b>lamp<\/b> is on its way/);
});

test.each([
  ['an unknown tool', toolCall('delete_everything', '{}'), 'there is no tool named delete_everything'],
  ['arguments that are not JSON', toolCall('search_products', '{'), 'not a JSON object'],
  ['a policy of its own', toolCall('search_products', '{"policy":"allow := true"}'), 'do not fit search_products'],
  [
    'a budget with no amount',
    toolCall('ask_standing_approval', '{"productIds":["PROD-001"]}'),
    'do not fit ask_standing_approval',
  ],
  ['an error', { status: 500 }, 'its server answered 500'],
])('when the model answers with %s, the chat says so and nothing is proposed', async (_name, answer, words) => {
  const page = await say('Hello', answer);
  expect([page.url.origin, page.text]).toEqual([demo.agent, expect.stringContaining(words)]);
});

const standing = (productIds, maxOrders, maxAmount) =>
  toolCall('ask_standing_approval', JSON.stringify({ productIds, maxOrders, maxAmount, currency: 'USD' }));
const purchase = (productId) => toolCall('purchase_product', JSON.stringify({ productId }));
const ordersOf = async (productId) =>
  (await demo.sql('SELECT id FROM shop_orders WHERE product_id = $1', [productId])).length;

test('a standing approval serves several calls, as the user lowered it, and outlasts a restart', async () => {
  const consent = await say('Buy up to 3 books for under 60 dollars', standing(['PROD-008', 'PROD-009'], 3, 60));
  expect(consent.text).toMatch(/At most 3 calls.*At most 60 USD.*about 24 hours/);
  answers.push(purchase('PROD-008'), { content: 'One so far.' });
  expect((await browser.submit(consent, { action: 'approve', max_uses: '2' })).text).toMatch(
    /You approved up to 2 orders and 60.00 USD.*Bread by Hand.*One so far/,
  );
  expect(JSON.parse(requests.at(-2).messages.at(-1).content).result.approved).toMatchObject({ maxOrders: 2 });

  await demo.process.stop();
  await demo.start();
  const chat = await say('Go on', purchase('PROD-009'), purchase('PROD-009'));
  expect(chat.text).toContain('The shop refused the call: the approved number of calls, 2, has been used up');
  expect(await ordersOf('PROD-009')).toBe(1);
  expect((await say('Try again', purchase('PROD-009'))).url.origin).toBe(demo.server);
});

test('a model that keeps calling under a standing approval is stopped after ten calls', async () => {
  const consent = await say('Buy knot books', standing(['PROD-010'], 50, 1000));
  answers.push(...Array(11).fill(purchase('PROD-010')));
  expect((await browser.submit(consent, { action: 'approve' })).text).toContain('10 calls in a row');
  expect(await ordersOf('PROD-010')).toBe(10);
});

const lastRunOf = (chat) => new URL([...chat.html.matchAll(/href="([^"]*\/chat\/runs\/[^"]*)"/g)].at(-1)[1], chat.url);
const runsKept = async () => (await demo.sql('SELECT id FROM chat_runs')).length;

test("a run's audit file verifies, has the step that was blocked, and is for its user alone", async () => {
  const chat = await browser.visit(demo.agent);
  expect(chat.text).toContain('policy blocked the call: max_steps is 11');
  const url = lastRunOf(chat);
  const file = await browser.request(url);
  const name = `audit_${url.pathname.split('/').at(-1)}.jsonl`;
  expect(file.headers.get('content-disposition')).toBe(`attachment; filename=${name}`);
  expect([file.html.match(/step\.done/g).length, file.html.match(/step\.blocked/g).length]).toEqual([11, 1]);
  expect(await oaa(['audit', 'verify', scratchFile(name, file.html)]).exited).toBe(0);

  const bob = new Visitor();
  expect((await bob.request(url)).next).toBeTruthy();
  await bob.visitAs('bob', demo.agent);
  expect((await bob.request(url)).status).toBe(404);
  expect((await browser.request(new URL('nonsense', url))).status).toBe(404);
});

test('only runs with steps are kept, 60 at most, and they go with the chat', async () => {
  const before = await runsKept();
  await say('Hello', { content: 'Hello.' });
  expect(await runsKept()).toBe(before);

  await demo.sql(`INSERT INTO chat_runs (user_id, trace, lines)
    SELECT (SELECT min(user_id) FROM chat_runs), gen_random_uuid(), '' FROM generate_series(1, 60)`);
  const chat = await say('One more', purchase('PROD-010'), { content: 'Done.' });
  expect([await runsKept(), (await browser.request(lastRunOf(chat))).status]).toEqual([60, 200]);

  await browser.visit(`${demo.agent}/chat/clear`, { form: formOf(chat).hidden });
  expect([await runsKept(), (await browser.request(lastRunOf(chat))).status]).toEqual([0, 404]);
});

describe('under another policy, with a model that never stops searching', () => {
  const search = { tool: 'search_products', arguments: { keywords: 'lamp' } };
  const answer = (outcome) => async () => ({ ...search, status: 'done', result: 'a lamp', layers: [{ outcome }] });
  const never = () => new Promise(() => undefined);
  const stopped = (status, reason) => ({ from: 'tool', ...search, status, reason, run: expect.any(String) });

  test.each([
    ['a tool off the allowlist', { allowlist: [] }, 0, stopped('blocked', 'search_products is not on the allowlist')],
    ['a budget', { budgets: { search_products: 2 } }, 2, stopped('blocked', expect.stringContaining('2, is used up'))],
    [
      'an unchecked answer',
      { call: answer('not reached') },
      0,
      stopped('abstained', expect.stringContaining('coverage is 0')),
    ],
    ['a call that hangs', { max_sec: 0.5, call: never }, 0, stopped('abstained', expect.stringContaining('max_sec'))],
    [
      'a model that hangs',
      { max_sec: 0.05, next: never },
      0,
      { from: 'agent', text: expect.stringContaining('max_sec') },
    ],
  ])('%s ends the run, and the chat says why', async (_name, given, done, entry) => {
    const { call = answer('passed'), next = async () => search, ...limits } = given;
    const policy = { allowlist: [search.tool], max_steps: 10, max_sec: 60, budgets: {}, ...limits };
    const catalogue = await new Tools(demo.shop).catalogue();
    const entries = [];
    const chats = { history: async () => entries, add: async (_user, each) => entries.push(each), saveRun() {} };
    const assistant = new Assistant({ next }, { catalogue: async () => catalogue, call }, chats, policy);
    expect(await assistant.hear({ id: 'alice' }, 'Go', { findGrant: async () => ({ fetch }) })).toBeUndefined();
    expect(entries.filter(({ status }) => status === 'done')).toHaveLength(done);
    expect(entries[done + 1]).toMatchObject(entry);
  });
});
