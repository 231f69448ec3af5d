import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AgentClient, runPlan } from 'open-agent-auth/agent';
import { readPlan, readPlugins } from '../../dist/apps/cli/run/files.js';
import { useDemo } from '../support/demo';
import { eventually, oaa, projectFile, scratch, scratchFile } from '../support/oaa';
import { OutsideClient, REDIRECT_URI } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { example, isRunning, PROGRAM, recordsIn } from './support';

const demo = useDemo();
const KEY = '0f'.repeat(32);

const start = (plan, args = [], env = {}) =>
  oaa(
    [
      'run',
      '--plan',
      plan,
      '--policy',
      example('policy.yaml'),
      '--plugins',
      example('plugins.yaml'),
      '--output',
      'json',
      '--no-browser',
      ...args,
    ],
    { SHOP_URL: demo.shop, ...env },
  );
const ended = async (command) => ({
  code: await command.exited,
  stderr: command.stderr,
  ...JSON.parse(command.stdout || '{}'),
});
const verify = (file, ...args) => ended(oaa(['audit', 'verify', '--output', 'json', ...args, file]));
const count = async (table) => (await demo.sql(`SELECT FROM ${table}`)).length;

async function consentPageOf(command) {
  const [link] = await eventually(() => /http:\/\/127\S+/.exec(command.stderr));
  const [browser, onward] = [new Visitor(), { stopAt: () => false }];
  const second = await browser.visitAs('alice', link, onward);
  const page = await browser.submit(second, { username: 'alice', password: 'password123' }, onward);
  return { ...page, answer: (action) => browser.submit(page, { action }, onward) };
}

describe('the example plan', () => {
  test('shows what it would ask for, and does nothing', async () => {
    const { code, proposals, audit_file } = await ended(start(example('plan.json'), ['--dry-run']));
    expect([code, audit_file, await count('oaa_proposals')]).toEqual([0, null, 0]);
    expect(proposals).toMatchObject([{ resource: demo.shop, limits: { max_uses: 3, max_uses_per_rule: 1 } }]);
    expect(proposals[0].policy.match(/^allow if/gm)).toHaveLength(3);
  });

  test('does nothing if the person says no', async () => {
    const command = start(example('plan.json'));
    await (await consentPageOf(command)).answer('deny');
    const { code, steps } = await ended(command);
    expect([code, steps.map(({ status }) => status), await count('shop_orders')]).toEqual([
      3,
      Array(3).fill('blocked'),
      0,
    ]);
  });

  test('buys from the shop under one consent, and revokes the grant', async () => {
    const command = start(example('plan.json'));
    const page = await consentPageOf(command);
    expect(page.text).toMatch(/Plan runner asks.*gardener.*PROD-001.*19\.99/);
    expect((await page.answer('approve')).text).toContain('Go back to the terminal');
    const { code, done, status, steps, audit_file } = await ended(command);
    expect([code, done, status, steps[2].result.orders.length]).toEqual([0, 3, 'done', 1]);

    const grants = await demo.sql('SELECT id, revoked_at FROM oaa_grants');
    expect(grants).toEqual([{ id: expect.any(String), revoked_at: expect.anything() }]);
    const ofGrant = recordsIn(audit_file).filter(({ grant }) => grant === `urn:uuid:${grants[0].id}`);
    expect(ofGrant.map(({ type }) => type)).toEqual([
      'approval.granted',
      ...Array(3).fill('step.started'),
      'grant.revoked',
    ]);
    expect(readFileSync(audit_file, 'utf8')).not.toMatch(/eyJ|gardener/);
  });

  test('can be approved from afar', async () => {
    const bob = await new OutsideClient(demo, 'bob').signIn();
    const env = { OAA_ID_TOKEN: bob.idToken, OAA_AGENT_SECRET: 'demo-script-secret' };
    const command = start(example('plan.json'), ['--backchannel', '--agent-id', 'demo-script'], env);
    const [, code] = await eventually(() => /under the code (\w+)/.exec(command.stderr));
    const page = await bob.account();
    expect(page.text).toContain(code);
    await bob.browser.submit(page, { action: 'approve' }, { to: 'requests' });
    expect(await ended(command)).toMatchObject({ code: 0, done: 3, trace: expect.stringMatching(`^${code}`) });
  });
});

describe('the server', () => {
  const BUY = { task: 'shop.purchase_product', args: { productId: 'PROD-001' } };

  async function runAsAlice(plan, whileApproved = async () => {}, signal = undefined) {
    const alice = await new OutsideClient(demo).signIn();
    const identity = { agentId: 'demo-script', agentSecret: 'demo-script-secret', redirectUri: REDIRECT_URI };
    const agent = new AgentClient({ ...identity, agentIdp: demo.agentIdp, authorizationServer: demo.server });
    async function approve(proposal) {
      const pending = await agent.request({ ...proposal, idToken: alice.idToken });
      const { next } = await alice.browser.submit(await alice.consentPage(pending), { action: 'approve' });
      const grant = await agent.complete(pending, next);
      await whileApproved(agent.fetch(grant));
      return { agent, grant };
    }
    const plugins = [{ kind: 'mcp', name: 'shop', url: `${demo.shop}/mcp` }];
    return runPlan({ plan, policy: { allowlist: ['shop'] }, plugins, approve, signal, audit: scratch() });
  }

  test('lets "search, then buy" buy once, though the runner is bypassed', async () => {
    const statuses = [];
    const { steps } = await runAsAlice([BUY, { task: 'shop.search_products' }], async (fetch) => {
      const order = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(BUY.args) };
      while (statuses.length < 2) statuses.push((await fetch(`${demo.shop}/api/shopping/orders`, order)).status);
    });
    expect(statuses).toEqual([201, 403]);
    expect(steps).toMatchObject([
      { status: 'blocked', reasons: [expect.stringContaining('rule_uses_exhausted')] },
      { status: 'done' },
    ]);
  });

  test('is not asked for more than one approval can hold', async () => {
    const before = await count('oaa_proposals');
    const plugins = [{ kind: 'mcp', name: 'shop', url: `${demo.shop}/mcp` }];
    const policy = { allowlist: ['shop', 'echo'], max_steps: 200 };
    const plan = [{ task: 'echo' }, ...Array(101).fill({ task: 'shop.query_orders' })];
    const { done, steps } = await runPlan({ plan, policy, plugins, audit: async () => {} });
    expect(steps[0].reasons).toEqual([expect.stringContaining('too much for one approval; about 100 would fit')]);
    expect([done, await count('oaa_proposals')]).toEqual([0, before]);
  });

  test('is told to revoke a grant that arrives as the run is stopped', async () => {
    const stop = new AbortController();
    const { steps, auditFile } = await runAsAlice([BUY], async () => stop.abort(), stop.signal);
    expect(steps).toMatchObject([{ status: 'blocked', reasons: ['the run was stopped'] }]);
    const types = recordsIn(auditFile).map(({ type }) => type);
    expect(types.slice(2, -2)).toEqual(['approval.abandoned', 'step.blocked', 'grant.revoked']);
    expect(await demo.sql('SELECT FROM oaa_grants WHERE revoked_at IS NULL')).toEqual([]);
  });

  test('holds a step to its max_cost, and nobody is asked for a step that cannot work', async () => {
    const other = { ...BUY, args: { productId: 'PROD-002' } };
    const cheap = { ...other, max_cost: { amount: 5, currency: 'USD' } };
    const { steps } = await runAsAlice([
      cheap,
      other,
      { task: 'shop.steal' },
      { ...BUY, args: { colour: 'red' } },
      BUY,
      BUY,
    ]);
    expect(steps.map(({ status, reasons }) => [status, ...reasons].join(': '))).toEqual([
      expect.stringMatching(/^blocked: .*policy_denied/),
      'blocked: an earlier step makes the same call with another max_cost',
      expect.stringContaining('has no tool "steal"'),
      expect.stringContaining('has no argument "colour"'),
      'done',
      'done',
    ]);
  });
});

describe('a plugin with weak evidence', () => {
  const plugins = scratchFile(
    'plugins.yaml',
    readFileSync(example('plugins.yaml'), 'utf8').replace('config/examples', projectFile('config/examples')),
  );
  const run = (...args) => ended(start(example('weak-evidence.json'), ['--plugins', plugins, ...args]));
  const changed = (file, name = 'copy.jsonl') =>
    scratchFile(name, readFileSync(file, 'utf8').replace('step.abstained', 'step.done'));

  test('leaves 2 of 3 steps done, in a record where a change is caught', async () => {
    const { code, done, status, trace, audit_file, bundle_file } = await run('--min_coverage', '0.75', '--bundle');
    expect([code, done, status]).toEqual([3, 2, 'incomplete']);
    expect(audit_file).toMatch(new RegExp(`/audit_${trace}.jsonl$`));
    expect(await verify(audit_file)).toMatchObject({ code: 0, valid: true, records: 8 });
    expect(await verify(changed(audit_file))).toMatchObject({ code: 1, fault: 'changed', line: 7 });

    const sha256 = (file) => createHash('sha256').update(readFileSync(file)).digest('hex');
    expect(JSON.parse(readFileSync(bundle_file, 'utf8'))).toMatchObject({
      plan: { sha256: sha256(example('weak-evidence.json')) },
      policy: { sha256: sha256(example('policy.yaml')) },
      code: { sha256: expect.stringMatching(/^[\da-f]{64}$/), plugins: [{ sha256: sha256(example('research.mjs')) }] },
    });
    expect(recordsIn(audit_file)[0].details.bundleSha256).toBe(sha256(bundle_file));
  });

  test('passes a lower bar, in a record that takes its key to verify', async () => {
    const { code, audit_file } = await run('--min-coverage', '0.25', '--hmac', KEY);
    expect(code).toBe(0);
    expect(await verify(audit_file, '--hmac', KEY)).toMatchObject({ code: 0 });
    expect(await verify(audit_file, '--hmac', 'aa'.repeat(32))).toMatchObject({ code: 1, fault: 'unproven' });
    expect(await verify(audit_file)).toMatchObject({ code: 1, fault: 'unproven' });
    expect(await oaa(['audit', 'verify', '--hmac', audit_file], { OAA_AUDIT_HMAC_KEY: KEY }).exited).toBe(0);
    // Where an export is expected, a run's file under another name does not pass for one.
    const copy = scratchFile('export.jsonl', readFileSync(audit_file));
    expect(await verify(copy, '--endpoint', demo.server)).toMatchObject({
      code: 1,
      error: expect.stringContaining('no signed opening'),
    });
  });
});

test('Ctrl-C ends the plugin, blocks the rest and closes the record', async () => {
  const pids = join(scratch(), 'pids');
  const file = (name, value) => scratchFile(name, JSON.stringify(value));
  const plan = file('plan.json', [{ task: 'research.hang', args: { pids } }, { task: 'echo' }]);
  const command = start(plan, [
    '--plugins',
    file('plugins.json', { plugins: [{ ...PROGRAM, name: 'research' }] }),
    '--policy',
    file('policy.json', { allowlist: ['research', 'echo'] }),
  ]);
  await eventually(() => existsSync(pids));
  await command.stop('SIGINT');
  const { code, steps, audit_file } = await ended(command);
  expect([code, steps.map(({ status }) => status)]).toEqual([3, ['abstained', 'blocked']]);
  expect(recordsIn(audit_file).at(-1)).toHaveProperty('checkpoint');
  await eventually(() => !JSON.parse(readFileSync(pids, 'utf8')).some(isRunning));
});

describe('a file', () => {
  const PLAN = [{ task: 'echo', args: { msg: 'grüß', n: 1 } }];

  test.each([
    ['YAML', '- task: echo\n  args: {msg: grüß, n: 1}\n'],
    ['JSON with tabs, CRLF and a mark', `\uFEFF${JSON.stringify(PLAN, undefined, '\t').replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\uFEFF${JSON.stringify(PLAN)}`, 'utf16le')],
  ])('in %s is read', (_, content) => {
    expect(readPlan(scratchFile('plan', content))).toEqual(PLAN);
  });

  test.each(
    [
      ['', 'it is empty'],
      ['{"task": "echo"}', 'must be a list'],
      ['[{"task": "echo", "task": "shop"}]', 'unique'],
      ['[{"task": "echo", "args": {"id": 12345678901234567890}}]', 'too large to be read exactly'],
      ['[{"task": "echo"', 'plan: '],
      [`${'['.repeat(20_000)}${']'.repeat(20_000)}`, /nests|deep|exhaust/i],
      [
        `- &a [x, x, x, x]\n${[...'bcdefghij'].map((name, n) => `- &${name} [${Array(9).fill(`*${'abcdefghij'[n]}`)}]`).join('\n')}`,
        'alias',
      ],
    ].map((row, index) => [index, ...row]),
  )('%i is refused with its cause', (_, content, message) => {
    expect(() => readPlan(scratchFile('plan', content))).toThrow(message);
  });

  test('of plugins has its secrets filled in, and its commands left alone', () => {
    process.env.TEST_PLUGIN_TOKEN = 'from-outside';
    const file = scratchFile(
      'plugins.yaml',
      `plugins:
        - { kind: legacy_subprocess, name: a, cmd: [node, -e, "\${TEST_PLUGIN_TOKEN}"], timeout: 8.0 }
        - { kind: meta_http, name: b, endpoint: "http://127.0.0.1:1", headers: {}, auth_token: null }
        - { kind: meta_http, name: c, endpoint: "http://127.0.0.1:1", auth_token: "\${TEST_PLUGIN_TOKEN}" }`,
    );
    expect(readPlugins(file).map(({ cmd, auth_token }) => cmd?.[2] ?? auth_token)).toEqual([
      '${TEST_PLUGIN_TOKEN}',
      undefined,
      'from-outside',
    ]);
  });
});
