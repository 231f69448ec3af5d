// Writes a data set by using the product. It is no part of `npm test`; docs/compatibility.md has the command.
import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeProtectedHeader, exportJWK } from 'jose';
import { exported, settled } from '../../evidence/support';
import { Person } from '../../factors/support';
import { createDatabase } from '../../support/database';
import { eventually, oaa, projectFile, scratch, scratchFile } from '../../support/oaa';
import { administrator } from '../../support/operators';
import { OrdinaryClient } from '../../support/ordinary-client';
import { idOf, operatorToken, OutsideClient, send } from '../../support/outside-client';
import { dumpOf, writeDump } from './dump';
import { deployment, HMAC_KEY, setDatabaseClockBack, startSite } from './site';

/** Long ago, so that a test which leans on the real clock fails at once, and not in some later year. */
const WRITTEN_AT = Date.parse('2020-01-01T00:00:00Z');

/** Of the same shape as an ordinary client's scope, so that the set holds one compiled module fewer. */
const SHOPPING =
  'package agent\nimport rego.v1\nallow if input.operationType in ["search_products", "purchase_product"]\n';
const SMALL_ORDERS = 'package shop\ndefault allow = true\nallow = false { input.context.quantity > 5 }\n';

async function ok(request) {
  const { status, body } = await request;
  if (status >= 300) throw new Error(`${status} ${JSON.stringify(body)}`);
  return body;
}

async function run(args, env) {
  const command = oaa(args, env);
  if ((await command.exited) !== 0) throw new Error(command.stdout + command.stderr);
  return command.stdout;
}

async function fillDirectory(site, api) {
  const accounts = api['as-user-idp'];
  const newUser = (username) => ok(accounts.post('/users', { username, password: 'password123', name: 'Zoë ✓' }));
  const [carol, dave, erin] = [await newUser('carol'), await newUser('dave'), await newUser('erin')];
  await ok(accounts.post(`/users/${dave.subject}/disable`));
  await ok(accounts.delete(`/users/${erin.subject}`));
  await ok(accounts.post('/groups', { name: 'auditors' }));
  await ok(accounts.put(`/groups/auditors/members/${carol.subject}`));
  const factor = await new Person(site.asUserIdp, 'carol').addApp();
  const agent = await ok(api['agent-idp'].post('/agents', { agentId: 'planner', name: 'Planner' }));
  const client = await ok(api.server.post('/clients', { clientId: 'reports', operator: true }));
  await ok(api.server.put('/operators/reports', { roles: ['auditor'] }));
  const link = { issuedTo: `${site.agentUserIdp}|carol`, account: `${site.asUserIdp}|${carol.subject}` };
  await ok(api.server.post('/account-links', link));
  const secrets = { totpKey: factor.key, recoveryCode: factor.codes[0] };
  return { ...secrets, agentSecret: agent.agentSecret, clientSecret: client.clientSecret };
}

async function fillRules(site, { server }) {
  await ok(server.post('/policies', { policyId: 'small-orders', rego: SMALL_ORDERS }));
  await ok(server.patch('/policies/small-orders', { resource: site.shop }));
  await ok(
    server.post('/emergencies', { resource: site.shop, reason: 'Outage', seconds: 600, policies: ['small-orders'] }),
  );
}

async function fillGrants(site, { server }) {
  const alice = await new OutsideClient(site).signIn();
  const grant = (limits, more) => alice.grant({ policy: SHOPPING, limits, ...more });
  const live = await grant({ max_uses: 9, delegation_allowed: true }, { prompt: 'Buy a few pencils' });
  const delegated = await alice.delegate(live, { policy: SHOPPING, limits: { max_uses: 2 } });
  const [spending, revoked, ofRevokedWorkload] = [
    await grant({ max_amount: 0.3, currency: 'USD' }),
    await grant(),
    await grant(),
  ];
  for (const each of [delegated, spending, spending, revoked]) await ok(alice.buy(each));
  await ok(server.delete(`/grants/${idOf(revoked)}`));
  await ok(alice.workloads('revoke', { workloadId: ofRevokedWorkload.id }));

  const [editor, other] = [new OrdinaryClient(site), new OrdinaryClient(site)];
  const tokensOf = ({ access_token, refresh_token, client_id }) => ({ access_token, refresh_token, client_id });
  const [ordinary, frozen] = [tokensOf(await editor.grant()), tokensOf(await other.grant())];
  await ok(server.post('/freezes', { client: frozen.client_id, reason: 'Odd orders' }));

  const usedCall = await alice.prepare(live, '/api/shopping/products', {
    proof: { claims: { exp: Math.floor(Date.now() / 1000) + 290 } },
  });
  await ok(send(usedCall.url, usedCall));
  const grants = {};
  for (const [name, { aoat, wit, key }] of Object.entries({ live, delegated, spending, revoked, ofRevokedWorkload }))
    grants[name] = { aoat, wit, privateJwk: { ...(await exportJWK(key.privateKey)), alg: key.alg } };
  return { grants, ordinary, frozen, usedCall, cookies: await alice.browser.cookies.serialize() };
}

async function rotateKeys(site, api) {
  const kid = async () => decodeProtectedHeader((await operatorToken(site)).slice('Bearer '.length)).kid;
  const before = await kid();
  for (const role of ['agent-idp', 'server']) await ok(api[role].post('/keys/rotate'));
  await eventually(async () => (await ok(api.server.get('/keys'))).keys.every(({ status }) => status !== 'next'));
  await eventually(async () => (await kid()) !== before);
}

const LISTS = {
  server: [
    '/grants',
    '/policies',
    '/policies/small-orders/versions',
    '/clients',
    '/operators',
    '/account-links',
    '/freezes',
    '/approvals?status=any',
    '/keys',
  ],
  'agent-idp': ['/agents', '/workloads', '/keys'],
  'as-user-idp': ['/users', '/groups/auditors/members'],
};

async function answersOf(api) {
  const answers = [];
  for (const [role, paths] of Object.entries(LISTS))
    for (const path of paths) answers.push({ role, path, body: await ok(api[role].get(path)) });
  return answers;
}

async function writeRunFile(folder) {
  const plan = scratchFile('plan.json', '[{"task":"echo","args":{"msg":"hello"}}]');
  const policy = scratchFile('policy.yaml', 'allowlist: [echo]');
  const result = await run(['run', '--plan', plan, '--policy', policy, '--hmac', HMAC_KEY, '--output', 'json']);
  cpSync(JSON.parse(result).audit_file, join(folder, 'run.jsonl'));
}

test('a new data set is written', async () => {
  const sets = projectFile('test/compatibility');
  const target = join(sets, `v${readdirSync(sets).filter((name) => /^v\d+$/.test(name)).length + 1}`);
  expect(existsSync(target)).toBe(false);
  const folder = scratch();
  const save = (name, value) => writeFileSync(join(folder, name), `${JSON.stringify(value, undefined, 1)}\n`);
  cpSync(join(sets, 'data', 'application.yml'), join(folder, 'application.yml'));
  const place = { dataDir: scratch(), databaseUrl: await createDatabase() };
  const backMs = Date.now() - WRITTEN_AT;
  await setDatabaseClockBack(place.databaseUrl, backMs);

  const site = await startSite(folder, place, backMs);
  try {
    const server = await administrator(site);
    const api = { server, 'agent-idp': await server.at('agent-idp'), 'as-user-idp': await server.at('as-user-idp') };
    const secrets = await fillDirectory(site, api);
    await fillRules(site, api);
    const held = await fillGrants(site, api);
    await rotateKeys(site, api);
    await settled(site);
    const [call] = (await ok(server.get('/audit?type=call.allowed&limit=1'))).events;
    save('receipt.json', await ok(server.get(`/audit/${call.id}/receipt`)));
    save('answers.json', await answersOf(api));
    save('jwks.json', await ok(send(`${site.server}/.well-known/jwks.json?retired=all`)));
    writeFileSync(join(folder, 'export.jsonl'), `${(await exported(site)).join('\n')}\n`);
    save('test-only-secrets.json', { ...secrets, ...held, stoppedAt: new Date().toISOString() });
  } finally {
    await site.stop();
  }

  const { args, env } = deployment(folder, place);
  await run(['backup', 'create', join(folder, 'backup.oaa'), ...args], env);
  writeDump(folder, await dumpOf(place.databaseUrl));
  cpSync(join(place.dataDir, 'keys'), join(folder, 'keys'), { recursive: true });
  await writeRunFile(folder);
  cpSync(folder, target, { recursive: true });
});
