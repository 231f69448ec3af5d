// Every role on one https host, each under a path of its own, behind a proxy that ends TLS.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { createVerifier, forgetfulMemoryStore } from 'open-agent-auth/verifier';
import { parse, stringify } from 'yaml';
import { z } from 'zod';
import { localhostCertificate } from '../support/certificate';
import { createDatabase } from '../support/database';
import { demoVariables } from '../support/demo';
import { eventually, oaa, projectFile, scratch, scratchFile } from '../support/oaa';
import { OrdinaryClient } from '../support/ordinary-client';
import { ANYTHING, newKey, OutsideClient, send } from '../support/outside-client';
import { set } from '../support/platform';
import { freePortBase } from '../support/ports.mjs';
import { Visitor } from '../support/visitor';

const PATHS = ['/chat', '/agents', '/id/agent', '/id/shop', '/auth', '/shop', '/notes'];
/** The proxy takes the path off for these, and passes it on for the others. */
const STRIPPED = ['/id/shop', '/shop'];
const NAMES = ['agent', 'agent-idp', 'agent-user-idp', 'as-user-idp', 'authorization-server', 'resource-server'];

const realFetch = globalThis.fetch;
const servers = [];
let origin, urls, notes, verifier;

async function listen(server, port) {
  servers.push(server);
  await once(server.listen(port, '127.0.0.1'), 'listening');
}

beforeAll(async () => {
  const base = await freePortBase();
  origin = `https://localhost:${base}`;
  const [agent, agentIdp, agentUserIdp, asUserIdp, server, shop] = PATHS.map((path) => origin + path);
  urls = { agent, agentIdp, agentUserIdp, asUserIdp, server, shop };
  notes = `${origin}/notes`;

  const forward = (request, response) => {
    const { method, url } = request;
    const index = PATHS.findIndex((path) => url.replace(/^\/\.well-known\/[\w-]+/, '').match(`^${path}([/?]|$)`));
    if (index < 0) return response.writeHead(404).end();
    const strips = STRIPPED.includes(PATHS[index]) && url.startsWith(`${PATHS[index]}/`);
    const headers = { ...request.headers, host: 'inside:8080', 'x-forwarded-host': 'elsewhere.example' };
    const to = { host: '127.0.0.1', port: base + 1 + index, path: strips ? url.slice(PATHS[index].length) : url };
    const onward = http.request({ ...to, method, headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  };
  const tls = localhostCertificate();
  await listen(https.createServer(tls, forward), base);
  // A running process cannot come to trust a certificate, so the test's own calls enter the proxy beside its TLS.
  await listen(http.createServer(forward), base + 8);
  globalThis.fetch = (url, init) => realFetch(String(url).replace(origin, `http://127.0.0.1:${base + 8}`), init);

  const variables = demoVariables(urls);
  const text = readFileSync(projectFile('config/demo.yml'), 'utf8');
  const settings = parse(text.replace(/\$\{(DEMO_\w+):[^}]*\}/g, (_, name) => variables[name]))['open-agent-auth'];
  NAMES.forEach((name, index) => set(settings, `roles.${name}.port`, base + 1 + index));
  set(settings, 'peers.notes', { type: 'resource-server', issuer: notes });
  const file = scratchFile('paths.yml', stringify({ 'open-agent-auth': settings }));
  const args = ['demo', '--config', file, '--data-dir', scratch(), '--database-url', await createDatabase()];
  await oaa(args, { NODE_EXTRA_CA_CERTS: scratchFile('ca.pem', tls.cert) }).printed('Press Ctrl-C');

  verifier = await createVerifier({
    ...{ resource: `${notes}/`, resourceId: 'notes', authorizationServer: server, store: forgetfulMemoryStore() },
    trustDomains: { 'demo.localhost': agentIdp },
    oauthClients: { scopes: [{ name: 'notes', operations: ['read', 'write', 'erase'] }] },
  });
  const routes = Object.entries({ read: undefined, write: 'dpop', erase: 'workload', share: undefined }).map(
    ([name, proof]) => [
      `/notes/${name}`,
      verifier.protect({ name, proof, arguments: z.object({}) }, (call, _request, response) =>
        response.end(call.proof),
      ),
    ],
  );
  const route = (request, response) => (new Map(routes).get(request.url) ?? verifier.publish)(request, response);
  await listen(http.createServer(route), base + 7);
  await eventually(() => verifier.ready);
});

afterAll(async () => {
  await verifier?.close();
  for (const server of servers) server.close().closeAllConnections();
  globalThis.fetch = realFetch;
});

test('metadata is where clients look for it, and every URL in it is the configured one', async () => {
  for (const [path, issuer] of [
    ['/.well-known/oauth-authorization-server/auth', urls.server],
    ['/.well-known/openid-configuration/auth', urls.server],
    ['/auth/.well-known/openid-configuration', urls.server],
    ['/.well-known/oauth-authorization-server/id/shop', urls.asUserIdp],
    ['/id/shop/.well-known/openid-configuration', urls.asUserIdp],
  ]) {
    const { body } = await send(origin + path);
    const published = Object.values(body).filter((value) => typeof value === 'string' && value.includes('://'));
    expect([body.issuer, body.token_endpoint]).toEqual([issuer, `${issuer}/oauth2/token`]);
    expect(published.filter((url) => !url.startsWith(issuer))).toEqual([]);
  }
  for (const [target, resource] of [
    [`${urls.shop}/mcp`, `${urls.shop}/mcp`],
    [`${urls.shop}/api/shopping/orders`, urls.shop],
    [`${notes}/read`, notes],
  ]) {
    const [, url] = /resource_metadata="(.*?)"/.exec((await send(target)).headers.get('www-authenticate'));
    expect(url).toBe(resource.replace(origin, `${origin}/.well-known/oauth-protected-resource`));
    expect((await send(url)).body).toMatchObject({ resource, authorization_servers: [urls.server] });
  }
});

test('a person goes from the chat through consent to an order, and every link on the way leads somewhere', async () => {
  const browser = new Visitor();
  const headers = { origin };
  const seen = [await browser.visit(urls.agent)];
  const submit = async (fields, to) => seen[seen.push(await browser.submit(seen.at(-1), fields, { headers, to })) - 1];
  await submit({ username: 'alice', password: 'password123' });
  expect((await submit({ message: 'Buy up to 3 books for under 60 dollars' })).text).toContain(
    'Confirm that it is you',
  );
  await submit({ username: 'alice', password: 'password123' });
  expect((await submit({ action: 'approve' })).url.href).toBe(`${urls.agent}/#latest`);
  expect(seen.at(-1).text).toMatch(/order/i);
  seen.push(await browser.visit(`${urls.server}/account`));
  expect((await submit({}, 'revoke')).url.href).toBe(`${urls.server}/account?done=revoke`);

  const sessions = (await browser.cookies.getCookies(origin)).filter(({ key }) => /_(sso|session)$/.test(key));
  expect(new Set(sessions.map(({ key }) => key.replace(/oaa_.{6}_/, '')))).toEqual(
    new Set(['__Host-sso', '__Host-session']),
  );

  const links = seen.flatMap(({ html, url }) =>
    [...html.matchAll(/(?:href|src)="([^"]+)"/g)].map(([, to]) => new URL(to, url).href),
  );
  for (const link of new Set(links)) expect([link, (await browser.visit(link)).status]).toEqual([link, 200]);
  seen.push(await browser.visit(`${urls.server}/oauth2/logout`));
  await submit({});
  expect((await submit({})).url.href).toBe(`${urls.server}/`);
});

test('a grant is for one of the resources on the host', async () => {
  const agent = await new OutsideClient(urls).signIn();
  const grant = await agent.grant({ policy: ANYTHING, claims: { resource: `${urls.shop}/mcp` } });
  expect((await agent.buy(grant)).status).toBe(201);
  expect((await new OutsideClient({ shop: notes }).call(grant, '/read')).body.code).toBe('aoat_wrong_audience');
});

test.each([
  ['only the origin', () => origin],
  ['no resource', () => undefined],
])('a client that sends %s is told which resources there are', async (_name, resource) => {
  const { searchParams } = (await new OrdinaryClient(urls).authorize({ resource: resource() })).next;
  expect(searchParams.get('error')).toBe('invalid_target');
  expect(searchParams.get('error_description')).toContain(`${urls.shop}, ${notes}`);
});

test('an operation demands its least proof, and one in no scope is for workloads', async () => {
  const at = { ...urls, shop: notes };
  const [app, agent] = [new OrdinaryClient(at), await new OutsideClient(at).signIn()];
  const [bearer, bound] = [await app.grant(), await app.grant({}, { key: await newKey() })];
  const outcomes = (client, grant) =>
    Promise.all(
      ['/read', '/write', '/erase', '/share'].map((path) =>
        client.call(grant, path).then(({ body }) => body.code ?? body),
      ),
    );

  expect(await outcomes(app, bearer)).toEqual(['bearer', ...Array(3).fill('proof_too_weak')]);
  expect(await outcomes(app, bound)).toEqual(['dpop', 'dpop', 'proof_too_weak', 'proof_too_weak']);
  expect(await outcomes(agent, await agent.grant({ policy: ANYTHING }))).toEqual(Array(4).fill('workload'));
  expect(bearer.page.text).not.toMatch(/erase|share/);
});
