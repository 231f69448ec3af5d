import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, oaa, scratch, scratchFile } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { order, upTo } from './versions';

export function commandsSuite(demo) {
  let admin;
  beforeAll(async () => void (admin = await administrator(demo)));

  async function run(line, ...more) {
    const command = oaa([...line.split(' '), ...more], admin.env);
    return [await command.exited, command.stdout + command.stderr];
  }
  const says = (code, text) => [code, expect.stringMatching(text)];
  const input = (quantity) => scratchFile('input.json', `\uFEFF${JSON.stringify({ context: order(quantity) })}`);

  test('oaa policy changes, shows and tries a policy', async () => {
    const file = (most) =>
      scratchFile('p.rego', Buffer.from(`\uFEFF${upTo(most).replaceAll('\n', '\r\n')}`, 'utf16le'));
    expect(await run('policy create c', file(8))).toEqual([0, 'c, version 1, is only stored.\n']);
    expect(await run('policy update c --resource resource-server --shadow', file(9))).toEqual(
      says(0, /2, is in shadow at/),
    );
    await eventually(async () => (await admin.get('/audit?type=policy.shadow_denied')).body.count > 1);
    expect(
      await Promise.all([
        run('policy show c --at 1 --rego'),
        run('policy diff c'),
        run('policy delete c --if-version 1'),
        run('policy evaluate c --input', input(10)),
        run('policy denials s'),
      ]),
    ).toEqual([
      [0, upTo(8)],
      says(0, /shadow: false → true\n@@[^]*\+deny_reason := "over 9"/),
      says(4, /now at version 2/),
      [3, 'Denied: over 9\n'],
      says(0, /3 +purchase_product +demo-script .* over 1/),
    ]);
    expect(await run('policy rollback c')).toEqual([0, 'c, version 3, is only stored.\n']);
  });

  test('oaa policy apply sends nothing until all of a folder compiles, and then only what differs', async () => {
    const folder = scratch();
    const files = { 'a1.rego': upTo(7), 'c.rego': 'package a\n\nallow { f(1) }', 'a1_test.rego': '', 'notes.md': '' };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    expect(await run('policy apply', folder)).toEqual(says(1, /c\.rego:3: undefined function f/));
    writeFileSync(join(folder, 'c.rego'), upTo(6));
    expect(await run('policy apply --dry-run', folder)).toEqual(
      says(0, /a1: would be created[^]*\+deny_reason := "over 6"/),
    );
    expect((await admin.get('/policies/a1')).status).toBe(404);
    await admin.post('/policies', { policyId: 'a1', rego: upTo(7) });
    expect(await run('policy apply', folder)).toEqual([0, 'a1: unchanged\nc: updated, only stored\n']);
    expect((await admin.get('/policies/c')).body.rego).toBe(upTo(6));
  });

  test('oaa policy eval and explain work on files', async () => {
    const file = scratchFile('p.rego', 'package p\nallow { input.context.quantity <= 2 }');
    expect(
      await Promise.all([
        run('policy eval', file, '--input', input(2)),
        run('policy eval --template --output json', file, '--input', input(null)),
        run('policy explain', file),
      ]),
    ).toEqual([[0, 'Allowed.\n'], says(3, /"allowed": false/), says(0, /“quantity” is at most 2/)]);
  });

  test('oaa emergency and oaa freeze', async () => {
    const [[, asked], [, frozen]] = await Promise.all([
      run('emergency start --resource resource-server --reason Outage --for 1h30m --two-person-rule'),
      run('freeze agent nobody --reason Drill'),
    ]);
    const second = await personWith(demo, 'platform-admin');
    const { input, result } = (await second.post(`/approvals/${/accept (\S+)/.exec(asked)[1]}/approve`)).body;
    expect(input.seconds).toBe(5400);
    expect(await Promise.all([run('emergency list'), run('freeze list')])).toEqual([
      says(0, /active .* the two-person rule +demo-operator .* Outage/),
      says(0, /the agent nobody of demo.localhost +every resource/),
    ]);
    expect(await Promise.all([run('emergency end', result.id), run(/freeze lift \S+/.exec(frozen)[0])])).toEqual([
      says(0, /ended at/),
      says(0, /lifted/),
    ]);
  });
}
