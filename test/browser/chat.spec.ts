import { faultsOf, launchChrome } from '../support/chrome';
import { useDemo } from '../support/demo';
import { OutsideClient } from '../support/outside-client';

const demo = useDemo();
let chrome;
beforeAll(async () => (chrome = await launchChrome()));
afterAll(() => chrome.close());

async function signIn(page, username, password = 'password123') {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  await press(page, 'Sign in');
}

async function press(page, name) {
  await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name, exact: true }).click()]);
}

async function say(page, message) {
  await page.getByLabel('Message').fill(message);
  await press(page, 'Send');
}

async function open(url, options = {}) {
  const page = await (await chrome.newContext(options)).newPage();
  await page.goto(url);
  return page;
}

const lastCall = (page) => page.locator('.tool').last().innerText();

test('alice searches, denies, buys and sees her order, on pages that axe finds no fault with', async () => {
  const page = await open(demo.agent);
  const complaints = [];
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && complaints.push(message.text()));
  const inspect = async () => complaints.push(...(await faultsOf(page)));

  await signIn(page, 'alice', 'wrong');
  await inspect();
  await signIn(page, 'alice');
  expect(await page.locator('.badge').innerText()).toContain('Mock model');
  await inspect();

  await say(page, 'I want to buy a smartphone');
  expect(new URL(page.url()).origin).toBe(demo.asUserIdp);
  await signIn(page, 'alice');
  expect(await page.locator('main').innerText()).toMatch(
    /Shopping Assistant asks.*alice@example.com.*Sample Shop.*“Search for products”.*“smartphone”.*ends at.*I want to buy a smartphone/s,
  );
  await page.getByText('Show the policy in Rego').click();
  expect(await page.locator('pre').innerText()).toContain('input.operationType == "search_products"');
  await inspect();
  const shown = await page.locator('#terms').innerText();

  await press(page, 'Approve');
  expect(await lastCall(page)).toMatch(
    /1 Workload passed.*2 Request passed.*3 Authorization passed.*4 Identity passed.*5 Policy passed.*Aster 8/s,
  );
  const approval = (await demo.audit()).find(({ type }) => type === 'consent.approved');
  expect(approval.details.displayedContent).toBe(shown.replace(/\n+/g, '\n'));

  await press(page, 'Buy Aster 8 Mini');
  await press(page, 'Deny');
  expect(await lastCall(page)).toContain('You denied this request, so nothing was done.');
  expect(await demo.sql('SELECT id FROM shop_orders')).toEqual([]);

  await press(page, 'Buy Aster 8');
  expect(await page.locator('#terms').innerText()).toContain('The cost of the call is at most 549');
  await press(page, 'Approve');
  await press(page, 'Show my orders');
  await press(page, 'Approve');
  expect(await lastCall(page)).toMatch(/query_orders.*1 × Aster 8.*549.00 USD/s);
  await inspect();

  await page.getByRole('link', { name: 'Sign out' }).click();
  await page.getByRole('heading', { name: /Sign out/ }).waitFor();
  await inspect();
  expect(complaints).toEqual([]);
});

test('bob has a chat of his own, it works without JavaScript, and it shows the layer that refuses', async () => {
  const page = await open(demo.agent.replace('localhost', '127.0.0.1'), { javaScriptEnabled: false });
  await signIn(page, 'bob');
  expect(await page.locator('.conversation').count()).toBe(0);
  await say(page, 'buy 2 of prod-404');
  await signIn(page, 'bob');
  await press(page, 'Approve');
  expect(await lastCall(page)).toMatch(/4 Identity passed.*5 Policy refused.*there is no product PROD-404/s);

  await say(page, '<i>hello</i>');
  expect(await page.locator('.conversation').innerText()).toMatch(/<i>hello<\/i>.*I only know a few phrases/s);
  await press(page, 'Clear the chat');
  expect(await page.locator('.conversation').count()).toBe(0);
});

test('one consent buys three books, the shop refuses the fourth, and the account page shows it', async () => {
  const page = await open(demo.agent);
  await signIn(page, 'bob');
  await press(page, 'Buy up to 3 books for under 60 dollars');
  await signIn(page, 'bob');
  expect(await page.locator('#terms').innerText()).toMatch(/Buy a product.*PROD-010.*At most 3 calls.*At most 60 USD/s);
  await press(page, 'Approve');

  expect(await page.locator('.tool').allInnerTexts()).toEqual(
    [
      /You approved up to 3 orders and 60.00 USD/,
      /1 × The Patient Gardener/,
      /1 × Bread by Hand/,
      /1 × A Short Atlas/,
      /PROD-010.*5 Policy refused.*the approved number of calls, 3, has been used up/s,
    ].map((words) => expect.stringMatching(words)),
  );
  expect(await demo.sql('SELECT count(*)::int, sum(total) FROM shop_orders WHERE total < 60')).toEqual([
    { count: 3, sum: '46.74' },
  ]);
  expect(await faultsOf(page)).toEqual([]);
  const link = page.getByRole('link', { name: 'Audit file of this run' });
  const [download] = await Promise.all([page.waitForEvent('download'), link.click()]);
  expect(download.suggestedFilename()).toMatch(/^audit_[\da-f-]{36}\.jsonl$/);

  await page.getByRole('link', { name: 'Your approvals' }).click();
  await page.waitForURL(`${demo.server}/account`);
  // The shop's records reach the authorization server in the background.
  const bars = () => page.locator('.bars').first().innerText();
  for (let tries = 0; tries < 50 && !(await bars()).includes('3 of 3'); tries++) {
    await page.waitForTimeout(200);
    await page.reload();
  }
  expect(await bars()).toMatch(/3 of 3.*46.74 of 60/s);
});

test('a narrow approval is not topped up from a wider one that came before', async () => {
  const page = await open(demo.agent);
  await signIn(page, 'bob');
  await say(page, 'buy up to 9 books for under 200 dollars');
  await signIn(page, 'bob');
  await press(page, 'Approve');
  await press(page, 'Clear the chat');
  await say(page, 'buy up to 1 book for under 25 dollars');
  await press(page, 'Approve');
  expect(await page.locator('.tool').allInnerTexts()).toEqual(
    [/up to 1 order/, /1 × The Patient Gardener/, /has been used up/].map((words) => expect.stringMatching(words)),
  );
});

test('the pages for the wrong person, an unrestricted policy with long values, and an ended request hold up too', async () => {
  const alice = await new OutsideClient(demo).signIn();
  const policy = `package a\nallow { input.context.keywords == "${'W'.repeat(300)}" }\nallow { true }`;
  const { url } = await alice.propose({ policy, prompt: 'line\n'.repeat(200) });
  const page = await open(url.href);
  await signIn(page, 'bob');
  expect(await page.locator('h1').innerText()).toBe('This request is for someone else');
  const faults = await faultsOf(page);

  await page.getByRole('link', { name: 'Sign in as someone else' }).click();
  await signIn(page, 'alice');
  expect(await page.locator('#terms').innerText()).toContain('every operation that the service offers');
  faults.push(...(await faultsOf(page)));

  await page.goto(url.href);
  expect(await page.locator('h1').innerText()).toBe('This request has ended');
  expect([...faults, ...(await faultsOf(page))]).toEqual([]);
});
