import { statSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase } from '../support/database';
import { startDemo } from '../support/demo';
import { oaa, scratch } from '../support/oaa';
import { administrator } from '../support/operators';
import { ANYTHING, now, operatorToken, OutsideClient, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';

const PASSPHRASE = { OAA_BACKUP_PASSPHRASE: 'a passphrase of some length' };

async function run(args, env) {
  const command = oaa(args, env);
  // A table that is left out of a backup is a warning.
  expect([await command.exited, command.stderr]).toEqual([0, expect.not.stringContaining('oaa:')]);
  return command.stdout;
}

/** Backs the stopped demo up, and starts it on a new PostgreSQL database and data directory with only that file. */
async function moveToPostgres(demo) {
  const file = join(scratch(), 'oaa.backup');
  const backup = async (verb, ...args) =>
    JSON.parse(await run(['backup', verb, file, ...args, '--output', 'json'], PASSPHRASE));
  const made = await backup('create', '--data-dir', demo.dataDir);
  expect(await backup('verify')).toEqual(made);
  const storage = ['--data-dir', scratch(), '--database-url', await createDatabase()];
  expect(await backup('restore', ...storage)).toMatchObject(made);
  return oaa(['demo', '--port-base', demo.base, ...storage]).printed('Press Ctrl-C');
}

test.each([
  ['the embedded database, after a kill, after Ctrl-C and from a backup', true, { SIGKILL: null, SIGINT: 0 }],
  ['PostgreSQL', false, { SIGTERM: 0 }],
])(
  'state survives a restart on %s',
  async (_name, embedded, exitCodes) => {
    const demo = await startDemo({ embedded });
    const alice = await new OutsideClient(demo).signIn();
    const policy = {
      policyId: 'small',
      resource: demo.shop,
      rego: 'package p\nallow { not input.context.quantity == 9 }',
    };
    await send(`${demo.server}/api/v1/policies`, {
      json: policy,
      headers: { authorization: await operatorToken(demo) },
    });
    const [grant, once] = [
      await alice.grant({ policy: ANYTHING }),
      await alice.grant({ policy: ANYTHING, limits: { max_uses: 1 } }),
    ];
    const { orderId } = (await alice.buy(once)).body;
    const used = await alice.prepare(grant, '/api/shopping/products', { proof: { claims: { exp: now() + 290 } } });
    await send(used.url, used);

    const publicKeys = async () => (await send(`${demo.server}/.well-known/jwks.json`)).body.keys;
    const keys = await publicKeys();

    async function expectSameState() {
      expect(await publicKeys()).toEqual(keys);
      expect((await alice.call(grant, '/api/shopping/orders')).body.orders).toMatchObject([{ orderId }]);
      expect((await alice.buy(grant, { productId: 'PROD-001', quantity: 9 })).body.code).toBe('operator_policy_denied');
      expect((await alice.buy(once)).body.code).toBe('uses_exhausted');
      expect((await send(used.url, used)).body.code).toBe('wpt_replayed');
      // The client is still registered, and alice still signed in.
      expect((await alice.browser.visit((await alice.propose({ client: grant })).url)).text).toContain(
        'asks to act for you',
      );
    }

    for (const [signal, exitCode] of Object.entries(exitCodes)) {
      expect(await demo.process.stop(signal)).toBe(exitCode);
      await demo.start();
      await expectSameState();
    }
    expect(statSync(join(demo.dataDir, 'master.key')).mode & 0o777).toBe(0o600);

    const elsewhere = ['demo', '--port-base', await freePortBase()];
    const second = oaa([
      ...elsewhere,
      ...(embedded ? ['--data-dir', demo.dataDir] : ['--data-dir', scratch(), '--database-url', demo.databaseUrl]),
    ]);
    const meanwhile = oaa(
      [
        'backup',
        'create',
        'file',
        '--data-dir',
        demo.dataDir,
        ...(embedded ? [] : ['--database-url', demo.databaseUrl]),
      ],
      PASSPHRASE,
    );
    expect([await meanwhile.exited, meanwhile.stderr.includes('stop the server first')]).toEqual([
      embedded ? 1 : 0,
      embedded,
    ]);
    expect([await second.exited, second.stderr]).toEqual([
      1,
      expect.stringMatching(embedded ? /^oaa: another process .*\n$/ : /^oaa: .* another master key\n$/),
    ]);
    if (!embedded) return void (await demo.process.stop());

    const { env } = await administrator(demo);
    const [before, after] = [join(scratch(), 'before.jsonl'), join(scratch(), 'after.jsonl')];
    await run(['audit', 'export', before], env);
    await demo.process.stop();
    const restored = await moveToPostgres(demo);
    await expectSameState();
    expect((await alice.buy(grant)).body.orderId).toBeDefined();
    await run(['audit', 'export', after], env);
    await run(['audit', 'verify', after, '--earlier', before], env);
    await restored.stop();
  },
  280_000,
);
