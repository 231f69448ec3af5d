// One deployment's life: on the embedded database, and then from a backup on PostgreSQL. Each test goes on from the last.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { Load } from '../faults/load';
import { seeded } from '../faults/random';
import { openTill } from '../faults/till';
import { judge, report, undergo } from '../faults/trial';
import { createDatabase } from '../support/database';
import { demoUrls } from '../support/demo';
import { oaa, scratch, scratchFile } from '../support/oaa';
import { administrator } from '../support/operators';
import { ANYTHING, now, OutsideClient, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';

const PASSPHRASE = { OAA_BACKUP_PASSPHRASE: 'a passphrase of some length' };
const SEED = Number(process.env.SEED ?? 1);

const base = await freePortBase();
const urls = demoUrls(base);
const dataDir = scratch();
const embedded = ['--data-dir', dataDir];
const postgres = ['--data-dir', scratch(), '--database-url', await createDatabase()];

// Beside the shop, a gateway whose upstream can tell which calls it handled.
const till = await openTill();
const tillUrl = `http://localhost:${base + 7}`;
const roles = { till: { type: 'resource-server', issuer: tillUrl, config: { gateway: till.gateway } } };
const config = scratchFile('till.yml', stringify({ 'open-agent-auth': { roles } }));
afterAll(() => till.close());

let demo, alice, expectSameState, grant;

async function start(storage) {
  demo = await oaa(['demo', '--port-base', base, '--config', config, ...storage]).printed('Press Ctrl-C');
}

async function run(args, env) {
  const command = oaa(args, env);
  // A table that is left out of a backup is a warning.
  expect([await command.exited, command.stderr]).toEqual([0, expect.not.stringContaining('oaa:')]);
  return command.stdout;
}

/** How a second demo, and a backup, end while the first is running. */
async function meanwhile(demoStorage, backupStorage) {
  const commands = [
    oaa(['demo', '--port-base', await freePortBase(), ...demoStorage]),
    oaa(['backup', 'create', 'file', ...backupStorage], PASSPHRASE),
  ];
  return Promise.all(commands.map(async (command) => [await command.exited, command.stderr]));
}

beforeAll(async () => {
  await start(embedded);
  alice = await new OutsideClient(urls).signIn();
  const rego = 'package p\nallow { not input.context.quantity == 9 }';
  await (await administrator(urls)).post('/policies', { policyId: 'small', resource: urls.shop, rego });
  grant = await alice.grant({ policy: ANYTHING });
  const once = await alice.grant({ policy: ANYTHING, limits: { max_uses: 1 } });
  const { orderId } = (await alice.buy(once)).body;
  const used = await alice.prepare(grant, '/api/shopping/products', { proof: { claims: { exp: now() + 290 } } });
  await send(used.url, used);
  const publicKeys = async () => (await send(`${urls.server}/.well-known/jwks.json`)).body.keys;
  const keys = await publicKeys();

  expectSameState = async () => {
    expect(await publicKeys()).toEqual(keys);
    expect((await alice.call(grant, '/api/shopping/orders')).body.orders).toMatchObject([{ orderId }]);
    expect((await alice.buy(grant, { productId: 'PROD-001', quantity: 9 })).body.code).toBe('operator_policy_denied');
    expect((await alice.buy(once)).body.code).toBe('uses_exhausted');
    expect((await send(used.url, used)).body.code).toBe('wpt_replayed');
    // The client is still registered, and alice still signed in.
    expect((await alice.browser.visit((await alice.propose({ client: grant })).url)).text).toContain(
      'asks to act for you',
    );
  };
});

test('the promises hold, and state survives, when the embedded demo is killed under load', async () => {
  const load = new Load(await new OutsideClient({ ...urls, shop: tillUrl }).signIn(), [tillUrl], seeded(SEED));
  const kill = {
    kills: true,
    begin: async () => expect(await demo.stop('SIGKILL')).toBeNull(),
    end: () => start(embedded),
  };
  const stopWatching = load.watchRequests();
  try {
    await load.prepare();
    const [noted] = await undergo(load, [kill], { perSecond: 20, revoker: 'client' });
    await judge(load, till);
    noted.isSurvived = true;
  } finally {
    stopWatching();
    report(load, `The embedded demo, seed ${SEED}`);
  }
  await expectSameState();
}, 150_000);

test('state survives Ctrl-C on the embedded database', async () => {
  expect(await demo.stop('SIGINT')).toBe(0);
  await start(embedded);
  await expectSameState();
  expect(statSync(join(dataDir, 'master.key')).mode & 0o777).toBe(0o600);
});

test('no second process can use the embedded database', async () => {
  expect(await meanwhile(embedded, embedded)).toEqual([
    [1, expect.stringMatching(/^oaa: another process .*\n$/)],
    [1, expect.stringContaining('stop the server first')],
  ]);
});

test('state and the audit trail move to PostgreSQL in a backup', async () => {
  const { env } = await administrator(urls);
  const [file, before, after] = ['oaa.backup', 'before.jsonl', 'after.jsonl'].map((name) => join(scratch(), name));
  await run(['audit', 'export', before], env);
  await demo.stop();

  const backup = async (verb, ...args) =>
    JSON.parse(await run(['backup', verb, file, ...args, '--output', 'json'], PASSPHRASE));
  const made = await backup('create', ...embedded);
  expect(await backup('verify')).toEqual(made);
  expect(await backup('restore', ...postgres)).toMatchObject(made);
  await start(postgres);
  await expectSameState();
  await run(['audit', 'export', after], env);
  await run(['audit', 'verify', after, '--earlier', before], env);
});

test('state survives a restart on PostgreSQL', async () => {
  expect(await demo.stop('SIGTERM')).toBe(0);
  await start(postgres);
  await expectSameState();
  expect((await alice.buy(grant)).body.orderId).toBeDefined();
  expect(statSync(join(postgres[1], 'master.key')).mode & 0o777).toBe(0o600);
});

test('on PostgreSQL a backup can be made meanwhile, but a process with another master key is refused', async () => {
  expect(await meanwhile(postgres.with(1, scratch()), postgres)).toEqual([
    [1, expect.stringMatching(/^oaa: .* another master key\n$/)],
    [0, expect.not.stringContaining('stop the server first')],
  ]);
});
