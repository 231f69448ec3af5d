// What real OAuth and MCP clients do. Issuers with a path and TLS proxies are in test/deployment/paths.spec.ts.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import * as modern from '@modelcontextprotocol/client';
import { Client as OlderClient } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport as OlderTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { decodeJwt } from 'jose';
import { faultsOf, launchChrome } from '../support/chrome';
import { useDemo } from '../support/demo';
import { eventually, projectFile, scratch } from '../support/oaa';
import { OrdinaryClient, VERIFIER } from '../support/ordinary-client';
import { newKey, operatorToken, REDIRECT_URI, send, sign } from '../support/outside-client';

const demo = useDemo({
  env: {
    OPEN_AGENT_AUTH_CAPABILITIES_OAUTH_CLIENTS_REFRESH_GRACE_SECONDS: '2',
    OPEN_AGENT_AUTH_ROLES_RESOURCE_SERVER_CONFIG_OAUTH_CLIENTS_DEFAULT_SCOPES: 'shop:read',
  },
});
let app;
beforeAll(() => (app = new OrdinaryClient(demo)));

const registered = async (metadata) => (await app.register(metadata)).body.client_id;

describe('registration', () => {
  test('a loopback redirect may gain a port, but host and path must match', async () => {
    const client_id = await registered({ redirect_uris: ['http://localhost/callback'] });
    const grant = await app.grant({ client_id, redirect_uri: 'http://localhost:53117/callback' });
    expect((await app.call(grant)).status).toBe(200);
    for (const redirect_uri of ['http://127.0.0.1:53117/callback', 'http://localhost:53117/other']) {
      expect(await app.authorize({ client_id, redirect_uri })).toMatchObject({ status: 400, next: null });
    }
  });

  test("an app's own scheme is taken from a client that calls itself web, and the page names it", async () => {
    const redirect_uri = 'myeditor://mcp.client/oauth/callback';
    const client_id = await registered({ redirect_uris: [redirect_uri], application_type: 'web' });
    const grant = await app.grant({ client_id, redirect_uri });
    expect(grant.page.text).toContain('The app on this device that opens myeditor: links');
  });

  test.each([
    'javascript:alert(1)',
    'JavaScript://x/%0aalert(1)',
    ' javascript:alert(1)',
    'data:text/html,x',
    'file:///tmp/x',
    'http://example.com/callback',
    'http://localhost.example.com/callback',
    'https://example.com/callback#x',
    'callback',
  ])('the redirect URI %j is refused', async (uri) => {
    const { status, body } = await app.register({ redirect_uris: [REDIRECT_URI, uri] });
    expect([status, body.error]).toEqual([400, 'invalid_redirect_uri']);
  });

  test('grant types that are not on offer are left out', async () => {
    const grant_types = ['client_credentials', 'authorization_code', 'urn:ietf:params:oauth:grant-type:device_code'];
    const { status, body } = await app.register({ grant_types, response_types: ['code', 'token'] });
    expect([status, body.grant_types, body.response_types]).toEqual([201, ['authorization_code'], ['code']]);
  });

  test('unknown scopes are no error, and grant nothing', async () => {
    const client_id = await registered({ scope: 'mcp:tools other admin' });
    expect((await app.grant({ client_id, scope: 'mcp:tools admin shop:buy' })).scope).toBe('shop:buy');
    expect((await app.grant({ client_id, scope: 'mcp:tools other' })).scope).toBe('shop:read');
  });

  test('empty and null members count as absent', async () => {
    const empty = {
      logo_uri: '',
      tos_uri: null,
      jwks_uri: '',
      client_name: '',
      grant_types: null,
      software_statement: '',
    };
    const { status, body } = await app.register(empty);
    expect([status, body.logo_uri, body.tos_uri]).toEqual([201, undefined, undefined]);
  });

  test('an empty path is the same as a slash', async () => {
    const client_id = await registered({ redirect_uris: ['http://127.0.0.1:25991'] });
    expect((await app.grant({ client_id, redirect_uri: 'http://127.0.0.1:25991/' })).scope).toBe('shop:read');
  });

  test("a software statement that is no WIT is passed over, and doesn't name the client", async () => {
    const software_statement = await sign(await newKey(), 'JWT', { client_name: 'Trusted' });
    expect((await app.register({ software_statement })).body.client_name).toBe('My Editor');
  });

  test('a client that names no way to authenticate gets a secret', async () => {
    const { client_id, client_secret } = (await app.register({ token_endpoint_auth_method: undefined })).body;
    const redeem = await app.approve(await app.authorize({ client_id }));
    expect((await app.token(redeem)).body.error).toBe('invalid_client');
    expect((await app.token({ ...redeem, client_secret })).status).toBe(200);
  });
});

describe('the resource', () => {
  test.each([
    ['with a slash', () => `${demo.shop}/`],
    ['with an upper-case host', () => demo.shop.toUpperCase()],
    ['as the MCP endpoint', () => `${demo.shop}/mcp`],
    ['as the MCP endpoint with a slash', () => `${demo.shop}/mcp/`],
    ['left out', () => undefined],
  ])('may be %s, at each step', async (_name, spelling) => {
    const grant = await app.grant({ resource: spelling() }, { form: { resource: `${demo.shop}/mcp` } });
    const { body } = await app.refresh(grant, { resource: spelling() });
    expect([grant, body].map(({ access_token }) => decodeJwt(access_token).aud)).toEqual([demo.shop, demo.shop]);
    expect((await app.call(body)).status).toBe(200);
  });

  test('that is not known is refused, with a list', async () => {
    const { next } = await app.authorize({ resource: `${demo.shop}.example.com/mcp`.replace(/:\d+/, '') });
    expect(next.searchParams.get('error')).toBe('invalid_target');
    expect(next.searchParams.get('error_description')).toContain(demo.shop);
  });

  test('gives its default scope to a client that names none', async () => {
    expect((await app.grant()).scope).toBe('shop:read');
  });

  test('is described at the path of its MCP endpoint, and so is its authorization server', async () => {
    const challenge = (await send(`${demo.shop}/mcp`, { json: {} })).headers.get('www-authenticate');
    const url = `${demo.shop}/.well-known/oauth-protected-resource/mcp`;
    expect(challenge).toBe(`Bearer resource_metadata="${url}", scope="shop:read"`);
    expect((await send(url)).body).toMatchObject({
      resource: `${demo.shop}/mcp`,
      scopes_supported: ['shop:read', 'shop:buy'],
    });
    expect((await send(`${demo.server}/.well-known/oauth-authorization-server/mcp`)).body.issuer).toBe(demo.server);
  });
});

describe('tokens', () => {
  test('a refresh token needs no prompt=consent, and the page says that there will be one', async () => {
    const grant = await app.grant();
    expect(grant.refresh_token).toEqual(expect.any(String));
    expect(grant.page.text).toMatch(/It gets a refresh token.* in about 7 days\./);

    const without = await app.grant({ client_id: await registered({ grant_types: ['authorization_code'] }) });
    expect(without.refresh_token).toBeUndefined();
    expect(without.page.text).not.toContain('refresh token');
    expect(without.page.text).toContain('in about 1 hour.');
  });

  test.each(['shop:read offline_access', 'mcp:tools', 'openid profile email offline_access'])(
    'a refresh may repeat the scope %j',
    async (scope) => {
      const { body } = await app.refresh(await app.grant({ scope }), { scope });
      expect((await app.call(body)).status).toBe(200);
    },
  );

  test('two refreshes at once both succeed, and later reuse ends the grant', async () => {
    const grant = await app.grant();
    const both = await Promise.all([app.refresh(grant), app.refresh(grant)]);
    expect(both.map(({ status }) => status)).toEqual([200, 200]);
    for (const { body } of both) expect((await app.call(body)).status).toBe(200);
    await sleep(2100);
    const current = { ...grant, ...(await app.refresh({ ...grant, ...both[1].body })).body };
    expect((await app.call(current)).status).toBe(200);

    expect((await app.refresh(grant)).body.error).toBe('invalid_grant');
    expect((await app.refresh(current)).body.error).toBe('invalid_grant');
    await eventually(async () => (await app.call(current)).body.code === 'token_revoked');
  });

  test('a scope that is lacking gets 403, naming those that the client has too', async () => {
    const { status, headers, body } = await app.buy(await app.grant());
    expect([status, body.code, body.layer]).toEqual([403, 'insufficient_scope', 5]);
    expect(headers.get('www-authenticate')).toContain('error="insufficient_scope", scope="shop:read shop:buy"');
  });
});

test('a page on another site discovers, registers, gets consent in Chrome and reads the challenge', async () => {
  const site = createServer((_request, response) => response.setHeader('content-type', 'text/html').end('<p>Home'));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  const redirect_uri = `http://127.0.0.1:${site.address().port}/callback`;
  const chrome = await launchChrome();
  try {
    const page = await chrome.newPage();
    const fetchInPage = (url, init) =>
      page.evaluate(
        async ([to, options]) => {
          const response = await fetch(to, options);
          return { challenge: response.headers.get('www-authenticate'), body: await response.json() };
        },
        [url, init],
      );
    const json = (value, headers) => ({
      method: 'POST',
      headers: { 'content-type': 'application/json', accept: 'application/json, text/event-stream', ...headers },
      body: JSON.stringify(value),
    });
    const versioned = { headers: { 'mcp-protocol-version': '2025-11-25' } };

    await page.goto(redirect_uri);
    const { challenge } = await fetchInPage(`${demo.shop}/mcp`, json({}, versioned.headers));
    const resource = await fetchInPage(/resource_metadata="(.*?)"/.exec(challenge)[1], versioned);
    const [issuer] = resource.body.authorization_servers;
    const { body: server } = await fetchInPage(`${issuer}/.well-known/oauth-authorization-server`, versioned);
    const metadata = {
      client_name: '<b>Web</b> App',
      redirect_uris: [redirect_uri],
      token_endpoint_auth_method: 'none',
    };
    const { client_id } = (await fetchInPage(server.registration_endpoint, json(metadata))).body;

    await page.goto((await app.authorizationUrl({ client_id, redirect_uri, scope: 'shop:read shop:buy' })).href);
    await page.getByLabel('Username').fill('alice');
    await page.getByLabel('Password').fill('password123');
    await page.getByRole('button', { name: 'Sign in' }).click();
    await page.getByRole('heading', { name: '“<b>Web</b> App” asks to act for you' }).waitFor();
    expect(await faultsOf(page)).toEqual([]);
    await page.getByRole('button', { name: 'Approve' }).click();
    await page.waitForURL(`${redirect_uri}?**`);

    const code = new URL(page.url()).searchParams.get('code');
    const form = { grant_type: 'authorization_code', code, code_verifier: VERIFIER, client_id, redirect_uri };
    const headers = { 'content-type': 'application/x-www-form-urlencoded', 'x-forces-preflight': '1' };
    const tokens = await fetchInPage(server.token_endpoint, {
      method: 'POST',
      headers,
      body: `${new URLSearchParams(form)}`,
    });
    const authorization = `Bearer ${tokens.body.access_token}`;
    expect((await fetchInPage(`${demo.shop}/api/shopping/orders`, { headers: { authorization } })).body).toHaveProperty(
      'orders',
    );
    await expect(fetchInPage(`${demo.server}/account`, { credentials: 'include' })).rejects.toThrow('Failed to fetch');
  } finally {
    await chrome.close();
    site.close().closeAllConnections();
  }
});

describe.each([
  ['SDK 1.x', OlderClient, OlderTransport, 'bearer'],
  ['SDK 2.x', modern.Client, modern.StreamableHTTPClientTransport, 'bearer'],
  ['SDK 2.x with DPoP', modern.Client, modern.StreamableHTTPClientTransport, 'dpop'],
])('the official client, %s', (_name, Client, Transport, proof) => {
  test('gets consent by itself, calls a tool, and steps up for another', async () => {
    const kept = {};
    const session = proof === 'dpop' ? modern.DpopSession.create() : undefined;
    const authProvider = {
      redirectUrl: REDIRECT_URI,
      clientMetadata: {
        client_name: 'Official client',
        redirect_uris: [REDIRECT_URI],
        // Given a refresh token, 1.x answers insufficient_scope by refreshing, which can never add a scope.
        grant_types: ['authorization_code', ...(Client === OlderClient ? [] : ['refresh_token'])],
        token_endpoint_auth_method: 'none',
      },
      clientInformation: () => kept.client,
      saveClientInformation: (client) => (kept.client = client),
      tokens: () => kept.tokens,
      saveTokens: (tokens) => (kept.tokens = tokens),
      codeVerifier: () => kept.verifier,
      saveCodeVerifier: (verifier) => (kept.verifier = verifier),
      discoveryState: () => kept.discovery,
      saveDiscoveryState: (discovery) => (kept.discovery = discovery),
      dpop: () => session,
      async redirectToAuthorization(url) {
        const page = await app.browser.visitAs('alice', url);
        kept.callback = (await app.browser.submit(page, { action: 'approve' })).next.searchParams;
      },
    };
    const open = () => new Transport(new URL(`${demo.shop}/mcp`), { authProvider });
    const finish = (transport) =>
      transport.finishAuth(Client === OlderClient ? kept.callback.get('code') : kept.callback);
    const client = new Client({ name: 'official', version: '1' });
    const first = open();
    await expect(client.connect(first)).rejects.toThrow(/Unauthorized/);
    await finish(first);
    const transport = open();
    await client.connect(transport);

    expect((await client.listTools()).tools).toHaveLength(4);
    const found = await client.callTool({ name: 'search_products', arguments: { keywords: 'book' } });
    expect(found.structuredContent.products.length).toBeGreaterThan(0);

    const buy = () => client.callTool({ name: 'purchase_product', arguments: { productId: 'PROD-001' } });
    await expect(buy()).rejects.toThrow(/Unauthorized/);
    await finish(transport);
    expect((await buy()).isError).toBeFalsy();
    await client.close();
    const allowed = (await demo.audit()).filter(
      ({ type, agent }) => type === 'call.allowed' && agent === kept.client.client_id,
    );
    expect(new Set(allowed.map(({ details }) => details.proof))).toEqual(new Set([proof]));
  });
});

test("the conformance suite's authorization scenarios pass", async () => {
  const spare = createServer();
  await once(spare.listen(0, '127.0.0.1'), 'listening');
  const { port } = spare.address();
  await once(spare.close(), 'close');
  const suite = spawn(
    process.execPath,
    [
      ...['--import', new URL('without-glob.mjs', import.meta.url).href],
      ...[projectFile('node_modules/@modelcontextprotocol/conformance/dist/index.js'), 'authorization'],
      ...[
        '--url',
        demo.server,
        '--client-id',
        await registered(),
        '--port',
        String(port),
        '--resource',
        `${demo.shop}/mcp`,
      ],
    ],
    { cwd: scratch(), timeout: 60_000 },
  );
  let output = '';
  for (const stream of [suite.stdout, suite.stderr]) stream.on('data', (chunk) => (output += chunk));
  const closed = once(suite, 'close');
  const [url] = await eventually(() => /^http\S+authorize\?\S+$/m.exec(output), 60_000);
  await fetch((await app.browser.submit(await app.browser.visitAs('alice', url), { action: 'approve' })).next);
  expect(await closed).toEqual([0, null]);
  expect(output).toContain('Total: 3 passed, 0 failed');
});

test('tools are listed while a policy tests their arguments, and the policy decides each call', async () => {
  const rego = 'package shop\nimport rego.v1\nallow if input.context.keywords == "book"\n';
  const headers = { authorization: await operatorToken(demo) };
  await send(`${demo.server}/api/v1/policies`, { headers, json: { policyId: 'books', rego, resource: demo.shop } });
  const grant = await app.grant();
  const rpc = (method, params) => app.call(grant, '/mcp', { json: { jsonrpc: '2.0', id: 1, method, params } });
  const search = (keywords) => rpc('tools/call', { name: 'search_products', arguments: { keywords } });

  await eventually(async () => (await search('knife')).body.code === 'operator_policy_denied');
  expect((await search('book')).status).toBe(200);
  expect(JSON.stringify((await rpc('tools/list')).body)).toContain('search_products');
});
