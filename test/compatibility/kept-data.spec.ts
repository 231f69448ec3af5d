// Each folder v1, v2, ... holds what a release wrote, and is never changed. This release must open all of it.
import { chmodSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeProtectedHeader, importJWK } from 'jose';
import { CookieJar } from 'tough-cookie';
import { exported, run, settled } from '../evidence/support';
import { asksForPassword, Person, totp } from '../factors/support';
import { createDatabase } from '../support/database';
import { oaa, projectFile, scratch, scratchFile } from '../support/oaa';
import { administrator, apiWith } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { ANYTHING, basic, idOf, newKey, OutsideClient, send } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { dumpOf, loadDump } from './data/dump';
import { deployment, HMAC_KEY, setDatabaseClockBack, startSite } from './data/site';

const SETS = readdirSync(projectFile('test/compatibility')).filter((name) => /^v\d+$/.test(name));
const outcomeOf = ({ status, body }) => (status === 200 ? body : body.code);

describe.each(SETS)('the data set %s', (name) => {
  const folder = projectFile(`test/compatibility/${name}`);
  const file = (path) => join(folder, path);
  const read = (path) => JSON.parse(readFileSync(file(path), 'utf8'));
  const held = read('test-only-secrets.json');
  const backMs = Date.now() - Date.parse(held.stoppedAt) - 5000;
  const grants = {};
  let site, loaded, admin, alice;

  async function emptyPlace() {
    const place = { dataDir: scratch(), databaseUrl: await createDatabase() };
    await setDatabaseClockBack(place.databaseUrl, backMs);
    return place;
  }

  beforeAll(async () => {
    const place = await emptyPlace();
    await loadDump(folder, place.databaseUrl);
    loaded = await dumpOf(place.databaseUrl);
    cpSync(file('keys'), join(place.dataDir, 'keys'), { recursive: true });
    // Git does not keep modes.
    for (const key of readdirSync(file('keys'))) chmodSync(join(place.dataDir, 'keys', key), 0o600);
    site = await startSite(folder, place, backMs);
    [admin, alice] = [await administrator(site), new OutsideClient(site)];
    for (const [which, { privateJwk, ...tokens }] of Object.entries(held.grants))
      grants[which] = { ...tokens, key: { alg: privateJwk.alg, privateKey: await importJWK(privateJwk) } };
  });
  afterAll(() => site?.stop());

  // First, while the proof has not expired.
  test('a proof that was used stays used', async () => {
    expect(outcomeOf(await send(held.usedCall.url, held.usedCall))).toBe('wpt_replayed');
  });

  test('the management API gives all that it gave then', async () => {
    const api = {
      server: admin,
      'agent-idp': await admin.at('agent-idp'),
      'as-user-idp': await admin.at('as-user-idp'),
    };
    for (const { role, path, body } of read('answers.json'))
      expect({ role, path, body: (await api[role].get(path)).body }).toMatchObject({ role, path, body });
  });

  test.each([
    ['live', ['served']],
    ['delegated', ['served', 'uses_exhausted']],
    ['spending', ['served', 'amount_exceeded']],
    ['revoked', ['aoat_revoked']],
    ['ofRevokedWorkload', ['wit_revoked']],
  ])('purchases under the grant %s end as %j', async (which, outcomes) => {
    for (const outcome of outcomes) expect(outcomeOf(await alice.buy(grants[which]))).toBe(outcome);
  });

  test("the operators' policy holds at its latest version, and so does the freeze", async () => {
    const buy = async (quantity) => outcomeOf(await alice.buy(grants.live, { productId: 'PROD-001', quantity }));
    expect([await buy(5), await buy(6)]).toEqual(['served', 'operator_policy_denied']);
    expect(outcomeOf(await new OrdinaryClient(site).call(held.frozen))).toBe('agent_frozen');
  });

  test("an ordinary client's token works, and can be refreshed", async () => {
    const editor = new OrdinaryClient(site);
    const { body: refreshed } = await editor.refresh(held.ordinary);
    for (const tokens of [held.ordinary, refreshed]) expect(outcomeOf(await editor.call(tokens))).toBe('served');
  });

  test('a browser is still signed in', async () => {
    const browser = Object.assign(new Visitor(), { cookies: await CookieJar.deserialize(held.cookies) });
    expect((await browser.visit(`${site.server}/account`)).html).toContain(idOf(grants.live));
  });

  test.each([
    ['app', () => totp(held.totpKey, 1)],
    ['recovery code', () => held.recoveryCode],
  ])('a user signs in with their password and their %s', async (_name, code) => {
    const carol = new Person(site.asUserIdp, 'carol');
    const asked = await carol.visitAs('carol', `${site.server}/account`);
    expect([asked.url.origin, asksForPassword(asked)]).toEqual([site.asUserIdp, false]);
    const page = await carol.submit(asked, { code: code() });
    expect([page.url.href, page.status]).toEqual([`${site.server}/account`, 200]);
  });

  test('a disabled user does not', async () => {
    expect(asksForPassword(await new Visitor().visitAs('dave', `${site.server}/account`))).toBe(true);
  });

  test("an agent's secret works, and so do a client's secret and its role", async () => {
    const json = { publicKey: (await newKey()).jwk };
    expect((await alice.workloads('token/issue', json, basic('planner', held.agentSecret))).body).toHaveProperty('wit');
    const form = { grant_type: 'client_credentials', scope: 'admin' };
    const headers = { authorization: basic('reports', held.clientSecret) };
    const auditor = apiWith(
      site.server,
      (await send(`${site.server}/oauth2/token`, { form, headers })).body.access_token,
    );
    expect([(await auditor.get('/audit')).status, (await auditor.post('/keys/rotate')).status]).toEqual([200, 403]);
  });

  test('a new grant is signed by the rotated keys, and works', async () => {
    const grant = await (await alice.signIn()).grant({ policy: ANYTHING });
    for (const token of ['aoat', 'wit'])
      expect(decodeProtectedHeader(grant[token]).kid).not.toBe(decodeProtectedHeader(grants.live[token]).kid);
    expect(outcomeOf(await alice.buy(grant))).toBe('served');
  });

  test('a sealed prompt opens, for a new receipt of an old call', async () => {
    const { decision } = read('receipt.json').receipt;
    const { body } = await admin.get(`/audit/${decision.id}/receipt`);
    expect(body.receipt).toMatchObject({ decision, prompt: { text: 'Buy a few pencils' } });
  });

  const verify = async (path, ...more) => {
    const { stdout } = await run(['verify', path, '--hmac', HMAC_KEY, '--output', 'json', ...more]);
    return JSON.parse(stdout);
  };
  const JWKS = ['--jwks', file('jwks.json')];

  test.each([
    ['export.jsonl', JWKS],
    ['receipt.json', JWKS],
    ['run.jsonl', []],
  ])('%s verifies', async (path, more) => {
    expect(await verify(file(path), ...more)).toMatchObject({ valid: true });
  });

  test('the audit trail holds every record of the old export, and its chains go on', async () => {
    await settled(site);
    const now = await verify(
      scratchFile('export', (await exported(site)).join('\n')),
      ...JWKS,
      '--earlier',
      file('export.jsonl'),
    );
    const then = await verify(file('export.jsonl'), ...JWKS);
    expect(now).toMatchObject({ valid: true });
    expect(Object.entries(then.heads).filter(([chain, { seq }]) => now.heads[chain].seq > seq)).not.toEqual([]);
  });

  test("the backup restores to the same tables, rows and key files, by this release's copy of the migrations", async () => {
    const place = await emptyPlace();
    const { args, env } = deployment(folder, place);
    const command = oaa(['backup', 'restore', file('backup.oaa'), ...args], env);
    expect([await command.exited, command.stderr]).toEqual([0, '']);
    expect(await dumpOf(place.databaseUrl)).toEqual(loaded);
    const keysIn = (parent) =>
      readdirSync(join(parent, 'keys')).map((key) => readFileSync(join(parent, 'keys', key), 'utf8'));
    expect(keysIn(place.dataDir)).toEqual(keysIn(folder));
  });
});
