import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { Client as OlderClient } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport as OlderTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { AgentClient, buildPolicy } from 'open-agent-auth/agent';
import { useDemo } from '../support/demo';
import { projectFile } from '../support/oaa';
import { basic, OutsideClient, REDIRECT_URI } from '../support/outside-client';

const demo = useDemo({ env: { OPEN_AGENT_AUTH_CAPABILITIES_WORKLOAD_IDENTITY_ALLOW_UNBOUND_PROOFS: 'true' } });
const policy = buildPolicy({ operation: 'search_products' }, { operation: 'add_to_cart' });
let alice;
beforeAll(async () => (alice = await new OutsideClient(demo).signIn()));

const agentWith = (options = {}) =>
  new AgentClient({
    agentId: 'demo-script',
    agentSecret: 'demo-script-secret',
    agentIdp: demo.agentIdp,
    authorizationServer: demo.server,
    redirectUri: REDIRECT_URI,
    ...options,
  });

async function authorize(agent, { action = 'approve', ...request } = {}) {
  const pending = await agent.request({ idToken: alice.idToken, resource: demo.shop, policy, ...request });
  const page = await alice.consentPage(pending);
  const { next } = await alice.browser.submit(page, { action });
  // What an app keeps between the two steps has been through JSON.
  return { page, grant: await agent.complete(JSON.parse(JSON.stringify(pending)), next) };
}

test.each(['ES256', 'EdDSA', 'Ed25519'])('requests, completes and calls with a %s key', async (algorithm) => {
  const agent = agentWith({ algorithm });
  const call = agent.fetch((await authorize(agent)).grant);
  const post = { method: 'post', headers: { 'content-type': 'application/json' }, body: '{"productId":"PROD-001"}' };
  expect((await call(`${demo.shop}/api/shopping/products?keywords=desk lamp&category=hôme#x`)).status).toBe(200);
  expect((await call(new Request(`${demo.shop}/api/shopping/cart/items`, post))).status).toBe(201);
  expect((await call(`${demo.shop}/api/shopping/orders`, post)).status).toBe(403);
});

test.each([
  ['2.x', Client, StreamableHTTPClientTransport, {}],
  [
    '2.x, negotiating the newest revision',
    Client,
    StreamableHTTPClientTransport,
    { versionNegotiation: { mode: 'auto' } },
  ],
  ['1.x', OlderClient, OlderTransport, {}],
])("plugs into the MCP SDK's client, %s", async (_version, McpClient, Transport, options) => {
  const agent = agentWith();
  const client = new McpClient({ name: 'test', version: '1' }, options);
  await client.connect(
    new Transport(new URL('/mcp', demo.shop), { fetch: agent.fetch((await authorize(agent)).grant) }),
  );
  expect((await client.listTools()).tools).toHaveLength(4);
  const found = await client.callTool({ name: 'search_products', arguments: { keywords: 'lamp' } });
  expect(found.structuredContent.products).toMatchObject([{ id: 'PROD-006' }]);
  await expect(client.callTool({ name: 'query_orders', arguments: {} })).rejects.toThrow('policy_denied');
  await client.close();
});

test('sends its tokens to no other origin', async () => {
  const agent = agentWith();
  const call = agent.fetch((await authorize(agent)).grant, () => Promise.reject(new Error('it was sent')));
  await expect(call(`${demo.agent}/`)).rejects.toMatchObject({ code: 'wrong_resource' });
});

test.each([
  ['a denial', {}, { action: 'deny' }, 'access_denied', /did not approve/],
  ['a wrong secret', { agentSecret: 'x' }, {}, 'unauthenticated', /secret/],
  ['a foreign redirect URI', { redirectUri: 'https://example.com/' }, {}, 'invalid_redirect_uri', /redirect_uris/],
  ['a bad policy', {}, { policy: 'package p\nallow { a == }' }, 'invalid_request', /line 2/],
  ['a huge prompt', {}, { prompt: 'x'.repeat(9000) }, 'prompt_too_long', /8192/],
])('names the cause of %s', async (_name, options, request, code, message) => {
  await expect(authorize(agentWith(options), request)).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

test('masks the prompt, and the server decrypts and quotes it', async () => {
  const { page } = await authorize(agentWith(), { prompt: 'Send a lamp to carol@example.org, password: hunter2' });
  expect(page.text).toContain('Send a lamp to [email], password: [secret]');
});

test('sends nothing if the prompt cannot be encrypted', async () => {
  const seen = [];
  const server = createServer((request, response) => {
    seen.push(`${request.method} ${request.url}`);
    response.setHeader('content-type', 'application/json');
    response.end(
      JSON.stringify({ issuer, jwks_uri: `${issuer}/jwks`, registration_endpoint: `${issuer}/register`, keys: [] }),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const attempt = authorize(agentWith({ authorizationServer: issuer, agentIdp: issuer }), { prompt: 'private' });
  await expect(attempt).rejects.toMatchObject({ code: 'prompt_not_protected' });
  expect(seen).toEqual(['GET /.well-known/openid-configuration', 'GET /jwks']);
  server.close().closeAllConnections();
});

test('importing it loads no Nest and no database', () => {
  const hook = `export function resolve(name, context, next) {
    if (/^(@nestjs|typeorm|pg$|express)/.test(name)) throw new Error(name);
    return next(name, context);
  }`;
  const script = `(await import('node:module')).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    console.log(Object.keys(await import('open-agent-auth/agent')).join());`;
  const output = execFileSync(process.execPath, ['--input-type=module', '--eval', script], { cwd: projectFile('') });
  expect(String(output).trim()).toBe('AgentClient,AgentError,buildPolicy,maskPrompt,runPlan');
});

test.each([
  ['proof-token', 'workload-proof-token'],
  ['http-signature', 'signature-input'],
  ['wpt-scheme', 'agent-authorization'],
])('calls with the proof layout %s', async (proofLayout, header) => {
  const [agent, sent] = [agentWith({ proofLayout }), []];
  const call = agent.fetch((await authorize(agent)).grant, (url, init) => (sent.push(init.headers), fetch(url, init)));
  const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"productId":"PROD-001"}' };
  expect([(await call(`${demo.shop}/api/shopping/cart/items`, post)).status, sent[0].has(header)]).toEqual([201, true]);
});

describe('from only a URL', () => {
  const trusting = (...trustedAuthorizationServers) =>
    agentWith({ authorizationServer: undefined, trustedAuthorizationServers });

  test.each(['', '/mcp', '/api/shopping/products?keywords=lamp'])(
    'finds the server of the shop at "%s"',
    async (path) => {
      const [agent, resource] = [trusting('https://other.example', `${demo.server}/`), demo.shop + path];
      const { grant } = await authorize(agent, { resource, policy: { operation: 'search_products' } });
      expect([grant.resource, (await agent.fetch(grant)(`${demo.shop}/api/shopping/products`)).status]).toEqual([
        demo.shop,
        200,
      ]);
      expect(await agent.findGrant({ idToken: alice.idToken, resource, operation: 'search_products' })).toEqual(grant);
      await agent.revoke(grant);
    },
  );

  test('does not use a server that it does not trust', async () => {
    await expect(authorize(trusting('https://other.example'))).rejects.toMatchObject({
      code: 'untrusted_server',
      message: expect.stringContaining(demo.server),
    });
  });

  test.each([
    ['neither', { authorizationServer: undefined }],
    ['an empty list', { authorizationServer: undefined, trustedAuthorizationServers: [] }],
    ['both', { trustedAuthorizationServers: ['https://other.example'] }],
  ])('needs one server or a list of them, not %s', (_name, options) => {
    expect(() => agentWith(options)).toThrow(/either authorizationServer or trustedAuthorizationServers/);
  });
});

describe('a public agent', () => {
  const publicAgent = (options) => agentWith({ agentId: 'oaa-connect', agentSecret: undefined, ...options });

  test.each([
    ['a service workload', () => publicAgent().createWorkload(), 'public_agent'],
    ["another agent's ID token", () => publicAgent().createWorkload({ idToken: alice.idToken }), 'invalid_id_token'],
    ['a made-up secret', () => publicAgent({ agentSecret: 'x' }).createWorkload(), 'unauthenticated'],
    [
      'the id of one that is not public',
      () => publicAgent({ agentId: 'demo-script' }).createWorkload(),
      'unauthenticated',
    ],
  ])('gets nothing for %s', async (_name, attempt, code) => {
    await expect(attempt()).rejects.toMatchObject({ code });
  });

  test.each(['issue', 'get', 'revoke'])('cannot %s a workload', async (action) => {
    const { id: workloadId } = await agentWith().createWorkload();
    expect(await alice.workloads(action, { workloadId }, basic('oaa-connect', ''))).toMatchObject({
      status: 403,
      body: { code: 'public_agent' },
    });
  });
});
