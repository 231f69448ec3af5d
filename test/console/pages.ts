import { faultsOf, launchChrome } from '../support/chrome';
import { personWith } from '../support/operators';
import { formOf, Visitor } from '../support/visitor';
import { plant, refused } from './records';

const capOf = (amount) =>
  `package shop\n\nlarge if input.transaction.amount > ${amount}\nallow if not large\ndeny_reason := "too large"\n`;

export function pageTests(world) {
  const { demo } = world;
  const complaints = [];
  let chrome, page, second;

  const open = (path) => page.goto(`${demo.server}/admin${path}`);
  const click = (role, name) =>
    Promise.all([page.waitForEvent('load'), page.getByRole(role, { name, exact: true }).first().click()]);
  const press = (name) => click('button', name);
  const text = () => page.locator('main').innerText();
  const expectFinish = async () => expect([...(await faultsOf(page)), ...complaints]).toEqual([]);
  const approveWaiting = async () => {
    expect(await text()).toContain('Nothing is changed yet');
    expect(await page.getByRole('button').allInnerTexts()).toEqual(['Withdraw']);
    expect((await second.post(`${new URL(page.url()).pathname.slice('/admin'.length)}/approve`, {})).status).toBe(200);
  };
  const stored = async () => (await world.admin.get('/policies/cap')).body;

  beforeAll(async () => {
    [chrome, second] = await Promise.all([launchChrome(), personWith(demo, 'regulated:resource-server')]);
    page = await chrome.newPage();
    page.on('console', (message) => /Content Security Policy/.test(message.text()) && complaints.push(message.text()));
    await open('');
    await page.getByLabel('Username').fill('admin');
    await page.getByLabel('Password').fill('admin123');
    await press('Sign in');
  });
  afterAll(() => chrome?.close());

  test('the overview charts the decisions, and leads to the records behind them', async () => {
    await plant(demo, [{ agent: 'in\u202Evisible<b>', ...refused(2, 'wpt_missing', { count: 1200 }) }]);
    await open('');
    expect(await page.getByRole('img', { name: /calls allowed and 1,201 refused/ }).count()).toBe(1);
    expect(await page.locator('.layer-chart tbody td:last-child').allInnerTexts()).toEqual([
      '0',
      '1,200',
      '0',
      '0',
      '1',
    ]);
    await expectFinish();

    await click('link', '2 Request');
    expect(await page.locator('tbody tr').allInnerTexts()).toEqual([expect.stringContaining('in⟨U+202E⟩visible<b>')]);
    const csv = await page.request.get(await page.getByText('Download CSV').evaluate((link) => link.href));
    expect((await csv.text()).trim().split('\r\n')).toEqual([expect.any(String), expect.stringContaining('"1200"')]);
    await expectFinish();
    await click('link', 'call.refused');
    expect(await text()).toMatch(/code\s+wpt_missing/);
  });

  test('the editor marks a fault at its line, tries an input, and saves only with a second operator', async () => {
    await open('/policies');
    await click('link', 'New policy');
    await page.getByLabel('Id', { exact: true }).fill('cap');
    await page.getByLabel('Policy', { exact: true }).fill(capOf(500).replace('not large', 'nonsense(1)'));
    await press('Create the policy');
    expect(await page.getByRole('alert').innerText()).toMatch(/Line 4: .*nonsense/);
    expect(await page.locator('.editor li:nth-child(4).fault').count()).toBe(1);
    await expectFinish();

    await page.getByLabel('Policy', { exact: true }).fill(capOf(500));
    await press('Try it');
    expect(await page.getByRole('status').innerText()).toBe('Denied: too large');
    await press('Create the policy');
    expect((await world.admin.get('/policies/cap')).status).toBe(404);
    await approveWaiting();
    expect(await stored()).toMatchObject({ rego: capOf(500), resource: demo.shop, enforced: true });
  });

  test("another's change is shown as a difference and approved; a stale editor keeps its text; it rolls back", async () => {
    await open('/policies/cap');
    const stale = formOf({ html: await page.content(), url: page.url() }, '/policies/cap');
    await second.patch('/policies/cap', { rego: capOf(900) });
    await open('/approvals');
    await click('link', 'policies.update');
    expect(await page.locator('.removed, .added').allInnerTexts()).toEqual([
      '-large if input.transaction.amount > 500',
      '+large if input.transaction.amount > 900',
    ]);
    await expectFinish();
    await press('Approve');
    expect((await stored()).rego).toBe(capOf(900));

    const form = { ...stale.hidden, action: 'save', rego: capOf(123), resource: demo.shop };
    const late = await page.request.post(stale.action.href, { form });
    expect([late.status(), await late.text()]).toEqual([409, expect.stringContaining('amount &gt; 123')]);

    await open('/policies/cap/versions');
    await click('link', 'Version 1');
    await expectFinish();
    await press('Roll back to version 1');
    await approveWaiting();
    expect(await stored()).toMatchObject({ version: 3, rego: capOf(500) });
  });

  test('a change is denied with a reason', async () => {
    const { approval } = (await second.delete('/policies/cap')).body;
    await open(`/approvals/${approval.id}`);
    await page.getByLabel('Reason').fill('Still needed');
    await press('Deny');
    expect((await second.get(`/approvals/${approval.id}`)).body).toMatchObject({
      status: 'denied',
      reason: 'Still needed',
    });
  });

  test('with no role there is no console, and a viewer is offered no change and can make none', async () => {
    const bob = new Visitor();
    const visit = (path) => bob.visitAs('bob', `${demo.server}/admin${path}`);
    expect(await visit('/grants')).toMatchObject({ status: 403, text: expect.stringContaining('no operator role') });

    await world.admin.put(`/operators/${encodeURIComponent(`${demo.asUserIdp}|bob`)}`, {
      roles: ['viewer:resource-server'],
    });
    const { approval } = (await second.delete('/policies/cap')).body;
    const paths = [
      '',
      '/policies',
      '/policies/cap/versions?version=1',
      `/grants/${world.grantId}`,
      `/approvals/${approval.id}`,
    ];
    for (const path of paths) {
      const { status, html } = await visit(path);
      expect([path, status, /method="post"|New policy|elsewhere\.example/.test(html)]).toEqual([path, 200, false]);
    }
    const editor = await visit('/policies/cap');
    expect(editor.html).not.toContain('value="save"');
    expect((await bob.submit(editor, { action: 'save', rego: capOf(1), resource: demo.shop })).status).toBe(403);
    const form = { ...formOf(editor).hidden, action: 'approve' };
    for (const path of [`/grants/${world.grantId}/revoke`, '/policies/cap/delete', `/approvals/${approval.id}`])
      expect([path, (await bob.request(`${demo.server}/admin${path}`, { form })).status]).toEqual([path, 403]);
  });

  test.each([
    ['/audit?from=soon', 400],
    ['/audit/csv?layer=9', 400],
    ['/audit/nothing', 404],
    ['/grants?status=odd', 400],
    ['/grants/nothing', 404],
    ['/policies/nothing', 404],
    ['/approvals/nothing', 400],
    ['?range=year', 400],
  ])('/admin%s answers %i inside the console', async (path, status) => {
    const response = await page.request.get(`${demo.server}/admin${path}`);
    expect([response.status(), await response.text()]).toEqual([status, expect.stringContaining('class="tabs"')]);
  });

  test('a grant has a timeline and is revoked, under a banner for an emergency and a freeze', async () => {
    const terms = { resource: demo.shop, reason: 'Bulk order', seconds: 600, policies: ['cap'] };
    await second.post(`/approvals/${(await world.admin.post('/emergencies', terms)).body.approval.id}/approve`, {});
    await world.admin.post('/freezes', { agent: 'runaway', reason: 'It loops' });
    await open('/grants?status=active');
    expect(await page.locator('.banner').innerText()).toMatch(/Emergency access.*lifts cap.*Frozen: calls by runaway/s);
    await Promise.all([page.waitForEvent('load'), page.locator('tbody a').click()]);
    await expectFinish();
    const forged = await page.request.post(`${page.url()}/revoke`, { form: {} });
    expect(forged.status()).toBe(403);

    await press('Revoke');
    expect(await page.locator('.timeline a').allInnerTexts()).toEqual([
      ...['grant.revoked', 'call.refused', 'call.allowed', 'token.issued', 'consent.approved'],
      expect.stringMatching(/^proposal\./),
    ]);
    expect((await world.admin.get('/reports/access')).body.grants).toEqual([]);
  });
}
