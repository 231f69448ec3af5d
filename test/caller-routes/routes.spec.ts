import { text } from 'node:stream/consumers';
import { listen, signIn } from '../gateway/support';
import { RUNS } from '../generated/seed';
import { eventually, scratchFile } from '../support/oaa';
import { send } from '../support/outside-client';
import { serveDemoWith } from '../support/platform';
import { samlIdp } from '../support/saml-idp';
import { exampleSuite } from './example';
import { forwardAuthSuite } from './forward-auth';
import { gatewaySuite } from './gateway';
import { generatedSuite } from './generated';
import { nginxSuite } from './nginx';
import { settingsSuite } from './settings';
import { SECRET } from './support';

const POLICY = `package local
default allow := false
allow { input.caller.id != "mallory"; not secret; not dear }
allow { input.caller.method == "none"; not secret }
secret { input.context.id == "secret" }
dear { input.transaction.amount > 10 }
deny_reason := "not that"
`;

const CEDAR = `permit (principal, action, resource);
forbid (principal == Caller::"people:dave", action, resource == Operation::"read");
`;

const OPENAPI = {
  openapi: '3.1.0',
  paths: {
    '/whoami': {
      get: {
        operationId: 'whoami',
        parameters: ['X-User-Id', 'X.User.Id', 'X_Auth_Claim_Roles', 'X-API-Key'].map((name) => ({
          name,
          in: 'header',
          schema: { type: 'string' },
        })),
      },
    },
  },
};

/** Filled in before the first test. `seen` holds what reached the upstream. */
const world = { seen: [] };

async function serveUpstream(request, response) {
  const { method, url, headers } = request;
  if (url.startsWith('/down')) return response.writeHead(503).end();
  world.seen.push({ method, url, headers, body: await text(request) });
  if (url === '/events') response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
  else response.writeHead(200, { 'content-type': 'application/json' }).end('{}');
}

beforeAll(async () => {
  const { url } = await listen(serveUpstream);
  Object.assign(world, { upstream: url, down: `${url}/down` });
  const callers = {
    'api-key': { keys: { keys: 'key-1:partner,key-2:mallory' } },
    basic: { people: { users: [{ username: 'dave', password: 'pass word' }] } },
    jwt: { billing: { issuer: 'billing', secret: SECRET } },
    oidc: { staff: { issuer: world.down, 'jwks-url': `${world.down}/keys`, audiences: ['api'] } },
    claims: ['email', 'roles', 'https://example.com/Team_Id'],
    'forward-auth': {
      callers: ['keys', 'billing', 'people'],
      routes: [
        { name: 'administer', path: '/admin/**', callers: ['billing'] },
        { name: 'erase_doc', path: '/docs/{id}', methods: ['DELETE'], callers: [] },
        { name: 'doc', path: '/docs/{id}', query: { page: 'integer' }, agents: true },
        { name: 'search', path: '/search', query: { sort_by: 'string' } },
        { name: 'news', path: '/news/{id}', callers: ['staff'], 'fail-open': true, agents: true },
        { name: 'portal', path: '/portal/**', callers: ['sso'] },
      ],
    },
    saml: { sso: { metadata: samlIdp().metadataFile } },
  };
  const gateway = {
    http: {
      url,
      callers: ['billing', 'staff', 'keys', 'people'],
      openapi: scratchFile('api.json', JSON.stringify(OPENAPI)),
      routes: [
        { name: 'read', path: '/notes/{id}' },
        { name: 'write', method: 'POST', path: '/notes', body: { title: 'string' } },
        { name: 'open', path: '/open/{id}' },
        ...['reversed', 'private', 'proved', 'recent', 'paid', 'events', 'home'].map((name) => ({
          name,
          path: `/${name}`,
        })),
        { name: 'pay', path: '/pay', query: { amount: 'number' } },
      ],
    },
    operations: {
      open: { 'fail-open': true },
      reversed: { callers: ['keys', 'billing'] },
      private: { callers: [] },
      proved: { proof: 'dpop' },
      recent: { 'max-sign-in-age': 60 },
      paid: { cost: { amount: 1, currency: 'USD' } },
      pay: { cost: { argument: 'amount', currency: 'USD' }, callers: ['keys'] },
      home: { callers: ['keys', 'sso'] },
    },
  };
  const platform = await serveDemoWith((_urls, base) => {
    const [api, front, nginx, adrift, nowhere] = [6, 7, 8, 9, 0].map((n) => `http://127.0.0.1:${base + n}`);
    Object.assign(world, { api, front, nginx, adrift });
    const policies = [
      scratchFile('local.rego', `\ufeff${POLICY.replaceAll('\n', '\r\n')}`),
      scratchFile('local.cedar', Buffer.from(`\ufeff${CEDAR}`, 'utf16le')),
    ];
    const sampling = (most) => ({ 'anonymous-refusals-per-minute': most });
    const type = 'resource-server';
    return {
      'security.trusted-proxies': ['127.0.0.1'],
      // A long run of generated input holds more wrong keys than an address may send.
      'security.rate-limit.enabled': RUNS <= 1,
      'roles.agent': undefined,
      'roles.resource-server': undefined,
      'roles.api': {
        type,
        issuer: api,
        config: { gateway, callers: { ...callers, policies }, audit: sampling(1000) },
      },
      'roles.front': { type, issuer: nginx, port: base + 7, config: { callers } },
      // The authorization server cannot fetch its keys, so it never gets the feed.
      'roles.adrift': { type, issuer: nowhere, port: base + 9, config: { callers, audit: sampling(2) } },
    };
  });
  Object.assign(world, platform, { alice: await signIn(platform, 'alice') });
  await eventually(async () => (await send(`${world.api}/ready`)).status === 200);
});
beforeEach(() => void world.seen.splice(0));

describe('behind nginx', () => nginxSuite(world));
describe('a route of the gateway', () => gatewaySuite(world));
describe('/auth', () => forwardAuthSuite(world));
describe('generated input', () => generatedSuite(world));
describe('the example file', () => exampleSuite(world));
describe('the settings', settingsSuite);
