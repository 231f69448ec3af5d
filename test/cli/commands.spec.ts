import { once } from 'node:events';
import { createServer } from 'node:net';
import { createDatabase } from '../support/database';
import { startDemo } from '../support/demo';
import { oaa, scratchFile } from '../support/oaa';
import { operatorToken, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';

async function failure(args) {
  const command = oaa(args, {}, { fresh: true });
  expect(await command.exited).toBe(1);
  expect(command.stderr).toMatch(/^[^\n]+\n$/);
  return command.stderr;
}

const serve = (yaml, ...flags) => ['serve', '--config', scratchFile('oaa.yml', `open-agent-auth:\n${yaml}`), ...flags];

test('the tour shows a refusal at each layer and exits 0, with the workload endpoint moved', async () => {
  const tour = oaa([
    'demo',
    '--tour',
    '--port-base',
    await freePortBase(),
    '--database-url',
    await createDatabase(),
    '--open-agent-auth.capabilities.workload-identity.endpoints.workload.issue=/wi',
  ]);
  expect(await tour.exited).toBe(0);
  expect(tour.stdout.match(/ok {2}layer \d/g)).toEqual([1, 2, 3, 4, 5].map((layer) => `ok  layer ${layer}`));
});

test('the demo says where to go, answers on both loopback families, and a tour that goes otherwise exits 1', async () => {
  const demo = await startDemo({ fresh: true });
  expect(demo.process.stdout).toMatch(new RegExp(`Open +${demo.agent}\\n.*alice / password123`));
  const probe = createServer();
  const hasIpv6 = await once(probe.listen(0, '::1'), 'listening').then(
    () => Boolean(probe.close()),
    () => false,
  );
  for (const host of ['127.0.0.1', ...(hasIpv6 ? ['[::1]'] : [])]) {
    for (let n = 1; n <= 6; n++) expect((await send(`http://${host}:${demo.base + n}/ready`)).status).toBe(200);
  }

  const json = { policyId: 'closed', rego: 'package p\nallow := false', resource: demo.shop };
  await send(`${demo.server}/api/v1/policies`, { json, headers: { authorization: await operatorToken(demo) } });
  await demo.process.stop();
  const tour = oaa([
    'demo',
    '--tour',
    '--port-base',
    demo.base,
    '--data-dir',
    demo.dataDir,
    '--database-url',
    demo.databaseUrl,
  ]);
  expect([await tour.exited, tour.stdout]).toEqual([
    1,
    expect.stringMatching(/The tour stopped: .*operator_policy_denied/),
  ]);
});

describe('one clear line and exit code 1', () => {
  test('for a taken port', async () => {
    const base = await freePortBase();
    const squatter = createServer();
    await once(squatter.listen(base + 4, '127.0.0.1'), 'listening');
    expect(await failure(['demo', '--port-base', base])).toContain(
      `port ${base + 4}, which the role "as-user-idp" needs, is already in use`,
    );
    squatter.close();
  });

  test('for an unreachable database, without its password', async () => {
    const base = await freePortBase();
    const line = await failure([
      'demo',
      '--port-base',
      base,
      '--database-url',
      `postgres://app:hunter2@127.0.0.1:${base}/db`,
    ]);
    expect(line).toContain(`cannot use the database at 127.0.0.1:${base}/db: connect ECONNREFUSED`);
    expect(line).not.toContain('hunter2');
  });

  test('for a missing compiler', async () => {
    const roles = `  roles: { authorization-server: { issuer: "http://localhost:${await freePortBase()}" } }`;
    expect(await failure(serve(`  infrastructures: { opa: { path: ./no-opa } }\n${roles}`))).toContain(
      'no OPA compiler',
    );
  });

  test('for a missing peer', async () => {
    const roles = '  roles: { resource-server: { issuer: "https://shop.example" } }';
    const peers = '  peers: { agent-idp: { issuer: "https://idp.example" } }';
    expect(await failure(serve(`${roles}\n${peers}`))).toContain('peers.authorization-server.issuer');
  });

  test.each([
    ['a missing file', ['serve', '--config', 'absent.yml'], 'cannot read absent.yml: there is no such file'],
    ['a port that is no number', ['demo', '--port-base', 'eighty'], 'whole number'],
  ])('for %s', async (_name, args, words) => {
    expect(await failure(args)).toContain(words);
  });
});

test('--help loads no library but the one that reads the command line', async () => {
  const help = oaa(['--help'], { NODE_DEBUG: 'esm' });
  expect(await help.exited).toBe(0);
  const libraries = new Set(help.stderr.match(/(?<=Storing file:\S*node_modules\/)[^/]+/g));
  expect([...libraries]).toEqual(['commander']);
});
