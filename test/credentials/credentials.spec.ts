import { once } from 'node:events';
import { Agent, request } from 'node:https';
import { text } from 'node:stream/consumers';
import { stringify } from 'yaml';
import { Listener } from '#infrastructure/edge/listener';
import { idpConfig } from '../operations/support';
import { createDatabase, query } from '../support/database';
import { eventually, oaa, scratch, scratchFile } from '../support/oaa';
import { freePortBase } from '../support/ports.mjs';
import './certificates';
import { generatedSuite } from './generated';
import { authority, crlOf, issue, sans, usage } from './pki';
import { basic } from './secrets';
import './settings';
import { source } from './support';
import { bearer, provider, SECRET } from './tokens';

const base = await freePortBase();
const [server, gate, strict] = [1, 2, 3].map((n) => `https://localhost:${base + n}`);
const root = await authority('CN=Root');
const issuing = await authority('CN=Issuing', root);
const host = await issue('CN=localhost', root, { extensions: [usage('serverAuth'), sans(['dns', 'localhost'])] });
const [deploy, second, reader, nobody, revoked] = await Promise.all(
  ['deploy', 'second', 'reader', 'nobody', 'deploy'].map((name) => issue(`CN=${name}`, issuing)),
);
const stranger = await issue('CN=deploy', await authority('CN=Root'));
const caFile = scratchFile('ca.pem', root.pem);
const ssl = { certificate: host.pem, 'certificate-private-key': host.key, 'trust-certificate': caFile };
const idp = await provider();
const upstream = await source({ '/orders': { orders: [] } });
let databaseUrl, running;

async function call(url, { as, body, ...options } = {}) {
  const sent = request(url, { ca: root.pem, agent: false, cert: as?.chain, key: as?.key, ...options });
  if (body) sent.setHeader('content-type', 'application/json');
  const [answer] = await once(sent.end(body && JSON.stringify(body)), 'response');
  return { status: answer.statusCode, headers: answer.headers, body: JSON.parse((await text(answer)) || '{}') };
}

describe('a running server', () => {
  beforeAll(async () => {
    const crls = [
      scratchFile('root.crl', await crlOf(root)),
      scratchFile('issuing.crl', await crlOf(issuing, [revoked])),
    ];
    const callers = {
      'api-key': { keys: { keys: '${API_KEYS}', holders: [{ name: 'billing', roles: ['a', 'b'] }] } },
      basic: { people: { users: [{ username: 'ann', password: 'pässword', claims: { tier: 'gold' } }] } },
      jwt: { ci: { issuer: 'ci', audiences: ['api'], secret: SECRET } },
      oidc: {
        ours: { issuer: server, audiences: [gate] },
        idp: { issuer: idp.url, audiences: ['api'], 'required-scopes': ['read'] },
      },
      mtls: { direct: { ca: caFile, crls }, proxied: { ca: caFile, header: 'X-Client-Cert' } },
      claims: ['roles', 'tier', 'subject'],
      'forward-auth': { callers: ['keys', 'people', 'ci', 'ours', 'idp', 'proxied'] },
    };
    const http = { url: upstream.url, routes: [{ name: 'orders', path: '/orders' }], callers: ['direct'] };
    const operators = [
      { id: 'cert:deploy', roles: ['platform-admin'] },
      { id: 'cert:second', roles: ['platform-admin'] },
      { id: 'cert:reader', roles: ['auditor'] },
    ];
    const settings = {
      // The generated credentials are more wrong ones than an address may send.
      security: { 'trusted-proxies': ['loopback'], 'rate-limit': { enabled: false } },
      peers: Object.fromEntries(
        ['agent-idp', 'agent-user-idp', 'as-user-idp'].map((name) => [name, { issuer: `${idp.url}/${name}` }]),
      ),
      roles: {
        'authorization-server': {
          issuer: server,
          config: {
            admin: { operators, 'client-certificates': { ca: caFile, crls } },
            'oauth2-client': { 'client-id': 'server', 'client-secret': SECRET },
          },
        },
        gate: { type: 'resource-server', issuer: gate, config: { callers, gateway: { http } } },
      },
    };
    const file = scratchFile(
      'a.yml',
      stringify({ server: { ssl: { ...ssl, 'client-auth': 'want' } }, 'open-agent-auth': settings }),
    );
    databaseUrl = await createDatabase();
    running = oaa(['serve', '--config', file, '--data-dir', scratch(), '--database-url', databaseUrl], {
      API_KEYS: 'first-key:billing,second-key:reports',
      NODE_EXTRA_CA_CERTS: caFile,
    });
    await running.printed(gate);
    await eventually(async () => (await call(`${gate}/ready`)).status === 200);
  });

  test.each([
    ['api_key', () => ({ headers: { 'x-api-key': 'first-key' } }), 'billing', { 'x-auth-claim-roles': 'a,b' }],
    ['basic', () => ({ headers: { authorization: basic('ann:pässword') } }), 'ann', { 'x-auth-claim-tier': 'gold' }],
    ['jwt', async () => ({ headers: await bearer() }), 'job', {}],
    ['oidc', async () => ({ headers: await idp.token() }), 'job', {}],
    [
      'mtls',
      () => ({ headers: { 'x-client-cert': encodeURIComponent(reader.chain) } }),
      'reader',
      { 'x-auth-claim-subject': 'CN=reader' },
    ],
  ])('/auth admits by %s', async (method, options, id, claims) => {
    expect(await call(`${gate}/auth`, await options())).toMatchObject({
      status: 200,
      headers: { 'x-auth-method': method, 'x-user-id': id, ...claims },
    });
  });

  test.each([
    ['nothing', () => ({}), 401, 'no credential'],
    ['an unknown key', () => ({ headers: { 'x-api-key': 'third-key' } }), 401, 'not known'],
    ['too few scopes', async () => ({ headers: await idp.token({ scope: 'write' }) }), 403, 'lacks the scope read'],
    [
      'a forgery under our own issuer',
      async () => ({ headers: await idp.token({ iss: server, aud: gate }) }),
      401,
      'signature',
    ],
    ['a certificate that is only on the connection', () => ({ as: deploy }), 401, 'no credential'],
  ])('/auth refuses %s', async (_name, options, status, reason) => {
    const detail = expect.stringContaining(reason);
    expect(await call(`${gate}/auth`, await options())).toMatchObject({ status, body: { detail } });
  });

  test.each([
    ['a sound certificate', { as: deploy }, { orders: [] }],
    ['the same in TLS 1.2', { as: deploy, maxVersion: 'TLSv1.2' }, { orders: [] }],
    ['none', {}, { status: 401 }],
    ['a revoked one', { as: revoked }, { status: 401, detail: 'the client certificate is revoked' }],
    ["another CA's", { as: stranger }, { status: 401, detail: 'the client certificate is not from a trusted CA' }],
  ])('the gateway over TLS, with %s', async (_name, options, body) => {
    expect((await call(`${gate}/orders`, options)).body).toMatchObject(body);
  });

  test('a client that would resume its TLS session is still known by its whole chain', async () => {
    const agent = new Agent();
    for (let n = 0; n < 3; n++) expect((await call(`${gate}/orders`, { as: deploy, agent })).status).toBe(200);
  });

  test("a certificate's token opens another role's management routes, and no caller's route", async () => {
    const { body } = await call(`${server}/api/v1/tokens`, { as: deploy, method: 'POST', body: { role: 'gate' } });
    const headers = { authorization: `Bearer ${body.access_token}` };
    expect((await call(`${gate}/api/v1/keys`, { headers })).status).toBe(200);
    expect((await call(`${gate}/auth`, { headers })).body.detail).toContain('management token');
  });

  const change = { method: 'PUT', body: { roles: ['auditor'] } };

  test.each([
    ['no certificate', {}, 401],
    ['a revoked one', { as: revoked }, 401],
    ["another CA's", { as: stranger }, 401],
    ['one in a header', { headers: { 'x-client-cert': encodeURIComponent(deploy.chain) } }, 401],
    ['a bad token beside a good one', { as: deploy, headers: { authorization: 'Bearer a' } }, 401],
    ['no role', { as: nobody }, 403],
    ['too low a role', { as: reader }, 403],
    ["another site's page", { as: deploy, headers: { origin: 'https://other.example' } }, 403],
    ["a sibling site's page", { as: deploy, headers: { 'sec-fetch-site': 'same-site' } }, 403],
  ])('the management API refuses %s', async (_name, options, status) => {
    expect((await call(`${server}/api/v1/operators/someone`, { ...change, ...options })).status).toBe(status);
  });

  test('a certificate may ask for a change, but cannot approve one', async () => {
    const headers = { 'request-approval': 'true' };
    const { body } = await call(`${server}/api/v1/operators/someone`, { ...change, as: deploy, headers });
    const approval = await call(`${server}/api/v1/approvals/${body.approval.id}/approve`, {
      as: second,
      method: 'POST',
    });
    expect([approval.status, approval.body.detail]).toEqual([403, 'only a person can approve a change']);
  });

  test('oaa shows a certificate, which the audit trail names', async () => {
    const command = oaa(['operator', 'set', 'cert:new', 'auditor'], {
      ...{ OAA_ENDPOINT: server, NODE_EXTRA_CA_CERTS: caFile, XDG_CONFIG_HOME: scratch() },
      ...{ OAA_CLIENT_CERT: scratchFile('c.pem', deploy.chain), OAA_CLIENT_KEY: scratchFile('k.pem', deploy.key) },
    });
    expect([await command.exited, command.stderr]).toEqual([0, '']);
    const records = (await query(databaseUrl, 'SELECT body FROM oaa_audit_records')).map(({ body }) =>
      JSON.parse(body),
    );
    expect(records.find(({ type }) => type === 'operator.assigned').details).toMatchObject({
      operator: 'cert:deploy',
      certificate: Buffer.from(await deploy.made.getThumbprint('SHA-256')).toString('hex'),
    });
    expect(JSON.stringify([records, running.stderr])).not.toMatch(/(first|third)-key|pässword/);
  });

  describe('generated input', () =>
    generatedSuite({ server, gate, root, issuing, deploy, idp, log: () => running.stderr }));
});

test('client-auth need turns away a connection without a trusted certificate', async () => {
  const listener = await Listener.open(
    idpConfig({ issuer: strict }, {}, { ssl: { ...ssl, 'client-auth': 'NEED' } }).roles[0],
  );
  const outcomes = await Promise.allSettled([deploy, stranger, undefined].map((as) => call(strict, { as })));
  await listener.close();
  expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'rejected']);
});
