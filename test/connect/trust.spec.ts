import { once } from 'node:events';
import { createServer } from 'node:http';
import { jest } from '@jest/globals';
import { discoverResource } from '#agent/discovery';
import { configFrom } from '#config/load';
import { OAuthServer } from '#outbound/oauth-server';
import { callOf } from '../../dist/apps/cli/connect/calls.js';
import { Question } from '../../dist/apps/cli/connect/questions.js';
import { wordsFor } from '../../dist/apps/cli/connect/failures.js';
import { trustedServers } from '../../dist/apps/cli/connect/trust.js';
import { oaa } from '../support/oaa';
import { desktop, textOf } from './desktop';

const METADATA = '/.well-known/oauth-protected-resource';
let at, documents;
const server = createServer(({ url }, response) => {
  const document = documents[url] ?? 404;
  const status = typeof document === 'number' ? document : 200;
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(document));
});
beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  at = `http://127.0.0.1:${server.address().port}`;
});
afterAll(() => server.close());

/** A resource, an agent IdP and an authorization server, each with a path in its issuer. */
function publish({ metadata = {}, catalogue = {}, idp = {} } = {}) {
  const operations = [{ name: 'look', arguments: { type: 'object' }, costs_money: false, mcp_tool: true }];
  documents = {
    [`${METADATA}/shop/mcp`]: {
      resource: `${at}/shop/mcp`,
      authorization_servers: [`${at}/auth`],
      workload_identity_issuers: [`${at}/agents`],
      operations_catalogue_uri: `${at}/shop/catalogue`,
      ...metadata,
    },
    '/shop/catalogue': {
      resource: `${at}/shop`,
      resource_id: 'shop',
      mcp_endpoint: `${at}/shop/mcp`,
      operations,
      ...catalogue,
    },
    '/agents/api/v1/workloads/metadata': {
      issuer: `${at}/agents`,
      workload_endpoint: `${at}/agents/issue`,
      user_identity_issuers: [`${at}/users`, `${at}/staff`],
      ...idp,
    },
    '/.well-known/oauth-authorization-server/auth': { issuer: `${at}/auth`, token_endpoint: `${at}/auth/token` },
  };
}

const serversFor = async (options = {}) => trustedServers(await discoverResource(`${at}/shop/mcp`), options);

test('issuers may have a path, and the grant is asked for the identifier in the catalogue', async () => {
  publish();
  expect(await discoverResource(`${at}/shop/mcp/deeper?x=1`)).toMatchObject({ resource: `${at}/shop` });
  expect(await serversFor()).toMatchObject({ authorizationServer: `${at}/auth`, userIdp: `${at}/users` });
  expect((await serversFor({ userIdp: `${at}/staff` })).userIdp).toBe(`${at}/staff`);
  expect((await new OAuthServer(`${at}/auth`).metadata()).token_endpoint).toBe(`${at}/auth/token`);
});

// prettier-ignore
test.each([
  ['metadata about another resource', () => ({ metadata: { resource: `${at}/bank` } }), 'wrong_resource'],
  ['a catalogue about another resource', () => ({ catalogue: { resource: `${at}/sho` } }), 'wrong_resource'],
  ['a catalogue at another origin', () => ({ metadata: { operations_catalogue_uri: at.replace('127.0.0.1', 'localhost') } }), 'wrong_resource'],
  ['an issuer that is no http URL', () => ({ metadata: { authorization_servers: ['file:///x'] } }), 'invalid_response'],
  ['no agent IdP', () => ({ metadata: { workload_identity_issuers: [] } }), 'invalid_target'],
  ['an authorization server elsewhere', () => ({ metadata: { authorization_servers: ['https://as.example'] } }), 'untrusted_server'],
  ['a local agent IdP that names a user IdP elsewhere', () => ({ idp: { user_identity_issuers: ['https://id.example'] } }), 'untrusted_server'],
  ['an agent IdP that calls itself another', () => ({ idp: { issuer: `${at}/other` } }), 'invalid_response'],
  ['trust in only the agent IdP', () => ({ options: { trust: [`${at}/agents`] } }), 'untrusted_server'],
  ['trust in only the authorization server', () => ({ options: { trust: [`${at}/auth`] } }), 'untrusted_server'],
  ['trust in only their origin', () => ({ options: { trust: [at] } }), 'untrusted_server'],
  ['a user IdP that the agent IdP does not name', () => ({ options: { userIdp: `${at}/other` } }), 'untrusted_server'],
])('refuses %s', async (_name, change, code) => {
  publish(change());
  await expect(serversFor(change().options)).rejects.toMatchObject({ code });
});

test('a resource that goes by another name is refused with the URL to use', async () => {
  const named = `${at.replace('127.0.0.1', 'localhost')}/shop/mcp`;
  publish({ metadata: { resource: named } });
  await expect(serversFor()).rejects.toThrow(`if that is the server you mean, use ${named}`);
});

test('multipleOf is worked out in decimals', () => {
  const operations = [{ name: 'pay', mcp_tool: true, arguments: { properties: { sum: { multipleOf: 0.01 } } } }];
  const pay = (sum) => callOf({ operations }, { method: 'tools/call', params: { name: 'pay', arguments: { sum } } });
  for (const sum of [19.99, 0.07, 5.1, 1.15]) expect(pay(sum).call.arguments).toEqual({ sum });
  expect(() => pay(19.991)).toThrow('must be multiple of 0.01');
});

test('a resource elsewhere cannot name servers on loopback, and a trusted agent IdP may name any user IdP', async () => {
  publish({ idp: { user_identity_issuers: ['https://id.example'] } });
  const [agentIdps, authorizationServers] = [[`${at}/agents`], [`${at}/auth`]];
  const found = { resource: 'https://shop.example', agentIdps, authorizationServers };
  await expect(trustedServers(found, {})).rejects.toMatchObject({ code: 'untrusted_server' });
  expect((await trustedServers(found, { trust: [...agentIdps, ...authorizationServers] })).userIdp).toBe(
    'https://id.example',
  );
});

test('the command says whom to trust and exits 1, with nothing on standard output', async () => {
  publish();
  const command = oaa(['connect', `${at}/shop/mcp`], { OAA_TRUST: `${at}/agents,${at}/other` });
  expect([await command.exited, command.stdout, command.stderr]).toEqual([
    1,
    '',
    expect.stringMatching(/server \S+\/auth\. .*--trust/),
  ]);
});

test('it starts while the server is down, and gives the link at once if no browser opens', async () => {
  documents = { [`${METADATA}/shop/mcp`]: 503 };
  const client = await desktop(`${at}/shop/mcp`, { browser: 'false' });
  await expect(client.listTools()).rejects.toThrow(/answered 503/);
  publish();
  expect((await client.listTools()).tools).toMatchObject([{ name: 'look' }]);
  expect(textOf(await client.call('look', {}, { timeout: 20_000 }))).toMatch(/needs the user's approval/);
});

test('a question that nobody answers ends after ten minutes', async () => {
  jest.useFakeTimers();
  const question = new Question(at, {}, {});
  jest.advanceTimersByTime(599_000);
  const wasOpen = question.isOpen;
  jest.advanceTimersByTime(1000);
  jest.useRealTimers();
  expect([wasOpen, question.isOpen, wordsFor(await question.answered)]).toEqual([
    true,
    false,
    expect.stringMatching(/did not answer in time/),
  ]);
});

test.each([
  [{}, /agent-secret.*is required, unless public is true/],
  [{ public: true, 'agent-secret': 's' }, /must be left out/],
  [{ public: true, 'redirect-uris': ['https://app.example/callback'] }, /must be loopback/],
  [{ public: true, 'redirect-uris': ['http://127.0.0.1.example/callback'] }, /must be loopback/],
  [{ public: true, 'redirect-uris': ['http://127.0.0.1/callback', 'com.example.app:/callback'] }, undefined],
])('the settings of an agent with %j', (settings, fault) => {
  const config = { 'workload-identity': { agents: [{ 'agent-id': 'a', name: 'A', ...settings }] } };
  const load = () => configFrom({ roles: { 'agent-idp': { issuer: at, config } } }, {});
  if (fault) expect(load).toThrow(fault);
  else expect(load().roles[0].capabilities.workloadIdentity.agents[0].public).toBe(true);
});
