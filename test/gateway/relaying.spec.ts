import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { json, text } from 'node:stream/consumers';
import { toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler } from '@modelcontextprotocol/server';
import * as openid from 'openid-client';
import { eventually, projectFile } from '../support/oaa';
import { OrdinaryClient } from '../support/ordinary-client';
import { idOf, newKey, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { generatedSuite } from './generated';
import { notesServer, state } from './notes-server.mjs';
import {
  agentOf,
  catalogueOf,
  clientOf,
  connect,
  listen,
  MODERN,
  olderClient,
  REVISIONS,
  serveGateways,
  signIn,
  textOf,
} from './support';

const notes = createMcpHandler(notesServer);
const serveNotes = toNodeHandler(notes);
/** What callers' requests became upstream. */
const seen = [];
let platform, upstream, latePort, alice, bob, agent;
/** Set by a test to answer callers' requests in the upstream's place. */
let misbehave;

async function serveUpstream(request, response) {
  const { method, url, headers } = request;
  const body = await text(request);
  if (headers['agent-auth-user']) seen.push({ method, url, headers, body });
  if (misbehave && headers['agent-auth-user']) misbehave(response);
  else if (url.startsWith('/mcp')) await serveNotes(request, response, body ? JSON.parse(body) : undefined);
  else response.writeHead(200, { 'content-type': 'application/json' }).end('{}');
}

const routes = [
  { name: 'read_file', path: '/files/{name}' },
  { name: 'lock_file', path: '/files/{name}:lock' },
  { name: 'list_trash', path: '/files/trash' },
  { name: 'list_recent', path: '/files/recent/' },
  { name: 'tag', method: 'POST', path: '/tags', query: { dry: 'boolean' }, body: { label: 'string' } },
];
const stdio = { command: process.execPath, args: [projectFile('test/gateway/notes-server.mjs')] };
const operations = { pay: { cost: { argument: 'order.cents', amount: 0.01, 'currency-argument': 'currency' } } };

beforeAll(async () => {
  upstream = await listen(serveUpstream);
  latePort = await freePortBase();
  platform = await serveGateways({
    stdio: { mcp: stdio, operations },
    http: {
      mcp: { url: `${upstream.url}/mcp?tenant=1`, headers: { Authorization: 'Bearer for-mcp' } },
      http: {
        url: `${upstream.url}/v2/`,
        headers: { 'X-Api-Key': 'for-api' },
        routes,
        openapi: projectFile('test/gateway/library.openapi.yml'),
      },
      operations: {
        ...operations,
        erase: { title: 'Erase all notes', authentication: 'second-factor', proof: 'workload' },
        payFine: { cost: { argument: 'amount', currency: 'USD' } },
        list_trash: { proof: 'dpop' },
        addBook: { cost: { amount: 2.5, currency: 'USD' } },
      },
    },
    tight: { mcp: { ...stdio, 'max-processes': 2, 'max-processes-per-user': 1, 'idle-seconds': 2 } },
    late: {
      mcp: { url: `http://127.0.0.1:${latePort}/mcp`, 'allow-roots': true },
      http: { url: `http://127.0.0.1:${latePort}`, routes },
      'timeout-seconds': 1,
    },
  });
  [alice, bob] = await Promise.all([signIn(platform, 'alice'), signIn(platform, 'bob')]);
  agent = await agentOf(alice, platform.urls.http);
});
beforeEach(() => {
  seen.length = 0;
  misbehave = undefined;
});
afterAll(() => notes.close());

const valueOf = async (client, name, args?, options?) =>
  JSON.parse(textOf(await client.callTool({ name, arguments: args }, options)));
const rpc = (method, params?) => ({ jsonrpc: '2.0', id: 1, method, params });
const save = (args, more?) => rpc('tools/call', { name: 'save', arguments: args, ...more });
const envelope = (capabilities = {}) => ({
  'io.modelcontextprotocol/protocolVersion': MODERN,
  'io.modelcontextprotocol/clientCapabilities': capabilities,
});
const revoke = ({ grant }) => openid.tokenRevocation(grant.config, grant.aoat);
const isRunning = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

describe.each(['stdio', 'http'])('an MCP server of all revisions over %s', (kind) => {
  let own;
  beforeAll(async () => (own = await agentOf(alice, platform.urls[kind])));

  test.each([...REVISIONS, '1.x'])('serves a client of %s', async (revision) => {
    const client = await connect(revision === '1.x' ? olderClient() : clientOf(revision), own);
    if (revision !== '1.x') expect(client.getNegotiatedProtocolVersion()).toBe(revision);
    expect((await client.listTools()).tools.map(({ name }) => name)).toContain('save');
    expect(await valueOf(client, 'save', { path: 'a', region: 'Zürich' })).toEqual({
      path: 'a',
      region: 'Zürich',
      overwrite: true,
    });
    expect((await client.readResource({ uri: 'note://a' })).contents).toEqual([{ uri: 'note://a', text: 'a' }]);
  });

  test('two clients that use the same ids each get their own progress and answer', async () => {
    const count = async (label) => {
      const client = await connect(clientOf(MODERN), own);
      const heard = [];
      const onprogress = ({ message }) => heard.push(message);
      return [await valueOf(client, 'count', { label, steps: 2, ms: 100 }, { onprogress }), ...heard].join('');
    };
    expect(await Promise.all([count('a'), count('b')])).toEqual(['aaa', 'bbb']);
  });

  test.each(kind === 'stdio' ? [MODERN, REVISIONS[1]] : [MODERN])(
    'a cancellation in %s reaches the tool',
    async (revision) => {
      const client = await connect(clientOf(revision), own);
      const { waiting, cancelled } = await valueOf(client, 'state');
      const stop = new AbortController();
      const call = valueOf(client, 'wait', {}, { signal: stop.signal }).catch(() => 'cancelled');
      await eventually(async () => (await valueOf(client, 'state')).waiting > waiting);
      stop.abort();
      expect(await call).toBe('cancelled');
      await eventually(async () => (await valueOf(client, 'state')).cancelled > cancelled);
    },
  );

  test('each round of a call that asks for input is checked and counted', async () => {
    const client = clientOf(MODERN, { capabilities: { elicitation: { form: {} } } });
    client.setRequestHandler('elicitation/create', () => ({ action: 'accept', content: { word: 'yes' } }));
    await connect(client, await agentOf(alice, platform.urls[kind], { limits: { max_uses: 2 } }));
    expect(await valueOf(client, 'confirm')).toBe('yes');
    await expect(valueOf(client, 'confirm')).rejects.toThrow('uses_exhausted');
  });

  test('listening to a resource needs a policy, and ends with the grant', async () => {
    const policy = `package agent
      allow { input.operationType == "subscriptions/listen"; input.context.uris == ["note://a"] }
      allow { input.operationType == "touch" }`;
    const watching = await agentOf(alice, platform.urls[kind], { policy });
    const client = await connect(clientOf(MODERN), watching);
    const heard = [];
    client.setNotificationHandler('notifications/resources/updated', ({ params }) => void heard.push(params.uri));
    await expect(client.listen({ resourceSubscriptions: ['note://b'] })).rejects.toThrow('policy_denied');
    const subscription = await client.listen({ resourceSubscriptions: ['note://a'] });
    if (kind === 'stdio') await valueOf(client, 'touch');
    else notes.notify.resourceUpdated('note://a');
    await eventually(() => heard.length > 0);
    await revoke(watching);
    await subscription.closed;
    expect(heard).toEqual(['note://a']);
    await expect(valueOf(client, 'touch')).rejects.toThrow('aoat_revoked');
  });

  test('a revocation stops a call that is under way', async () => {
    const revoked = await agentOf(alice, platform.urls[kind]);
    const [client, observer] = [await connect(clientOf(MODERN), revoked), await connect(clientOf(MODERN), own)];
    const { waiting, cancelled } = await valueOf(observer, 'state');
    const call = valueOf(client, 'wait').catch(({ message }) => message);
    await eventually(async () => (await valueOf(observer, 'state')).waiting > waiting);
    await revoke(revoked);
    expect(await call).toContain('the grant ended');
    await eventually(async () => (await valueOf(observer, 'state')).cancelled > cancelled);
  });
});

describe('what reaches an MCP server', () => {
  test('is rebuilt, with its own credential and our word on the caller, and none of the tokens', async () => {
    const _meta = { ...envelope({ roots: {}, sampling: {} }), progressToken: 7, 'example.com/user': 'bob' };
    const body = JSON.stringify(save({ path: 'a', region: 'Zürich', size: 'SIZE' }, { _meta, Name: 'erase' })).replace(
      '"SIZE"',
      '1.50e1',
    );
    const headers = {
      'agent-auth-user': 'bob',
      'agent-auth-role': 'admin',
      cookie: 'a=b',
      'mcp-param-other': 'x',
      'x-forwarded-for': '10.0.0.1',
    };
    expect((await agent.send('/mcp?admin=1', { body, headers })).status).toBe(200);
    const checked = { path: 'a', region: 'Zürich', size: 15, overwrite: true };
    expect(JSON.parse(seen[0].body)).toEqual(
      save(checked, { _meta: { ...envelope({ sampling: {} }), progressToken: 7 } }),
    );
    expect(seen[0].url).toBe('/mcp?tenant=1');
    expect(seen[0].headers).toEqual({
      host: new URL(upstream.url).host,
      connection: 'keep-alive',
      accept: 'application/json, text/event-stream',
      'content-type': 'application/json',
      'content-length': expect.any(String),
      'x-request-id': expect.any(String),
      authorization: 'Bearer for-mcp',
      'mcp-protocol-version': MODERN,
      'mcp-method': 'tools/call',
      'mcp-name': 'save',
      'mcp-param-region': '=?base64?WsO8cmljaA==?=',
      'agent-auth-user': 'alice',
      'agent-auth-user-issuer': platform.server,
      'agent-auth-agent': 'demo-script',
      'agent-auth-workload': agent.grant.id,
      'agent-auth-grant': `urn:uuid:${idOf(agent.grant)}`,
      'agent-auth-proof': 'workload',
      'agent-auth-operation': 'save',
    });
  });

  const raw = (args) => JSON.stringify(save('ARGS')).replace('"ARGS"', args);
  const good = save({ path: 'a', region: 'eu' });
  test.each([
    ['a key given twice', raw('{"path":"a","p\\u0061th":"b"}'), 'given twice'],
    ['a key in another case', raw('{"path":"a","Overwrite":false}'), 'only in case'],
    ['a nested key in another case', raw('{"path":"a","options":{"mode":"r","MODE":"w"}}'), 'only in case'],
    ['a key that folds to another', raw('{"path":"a","ſize":1}'), 'only in case'],
    ['__proto__', raw('{"path":"a","__proto__":{"size":1}}'), '__proto__'],
    ['an argument that is not listed', raw('{"path":"a","force":true}'), 'there is no "force"'],
    ['an argument of the wrong type', raw('{"path":["a"]}'), 'path: must be string'],
    ['a number that would be rounded', raw('{"path":"a","size":9007199254740993}'), 'too large'],
    ['a number beyond all range', raw('{"path":"a","size":-1e999}'), 'too large'],
    ['half a character', raw('{"path":"\\ud800"}'), 'half a character'],
    ['a batch', [good], 'batches'],
    ['a second method', { ...rpc('ping'), Method: 'tools/call' }, 'Method'],
    ['a call without an id', { ...good, id: undefined }, 'needs an id'],
    ['a call that is also a reply', { ...good, result: {} }, 'not a valid JSON-RPC'],
    ['another Mcp-Method', good, 'mcp-method header disagrees', { 'mcp-method': 'tools/list' }],
    ['another Mcp-Name', good, 'mcp-name header disagrees', { 'mcp-name': 'erase' }],
    ['another Mcp-Param', good, 'mcp-param-region header disagrees', { 'mcp-param-region': 'us' }],
    ['a revision that the body lacks', good, 'envelope', { 'mcp-protocol-version': MODERN }],
    ['a form', good, 'Content-Type', { 'content-type': 'application/x-www-form-urlencoded' }],
    ['a dotted URI', rpc('resources/read', { uri: 'note://a/..%2Fb' }), 'dot segment'],
    ['an encoded URI', rpc('resources/read', { uri: 'note://%61' }), 'needlessly encoded'],
    ['roots', save({ path: 'a' }, { inputResponses: { a: { roots: [] } } }), 'roots'],
    ['an unknown method', rpc('admin/reset'), 'no method'],
    ['an unknown notification', { jsonrpc: '2.0', method: 'notifications/reset' }, 'no method'],
    ['a method that the server does not offer', rpc('prompts/get', { name: 'a' }), 'no method'],
    ['an unknown tool', rpc('tools/call', { name: 'Save' }), 'no tool'],
    ['a method as a tool', rpc('tools/call', { name: 'resources/read' }), 'no tool'],
    ["a route's operation as a tool", rpc('tools/call', { name: 'list_trash' }), 'no tool'],
    ['a tool that needs a second factor', rpc('tools/call', { name: 'erase' }), 'second-factor'],
    [
      'a cost that is missing',
      rpc('tools/call', { name: 'pay', arguments: { order: {}, currency: 'usd' } }),
      'order.cents must be a number',
    ],
    [
      'a negative cost',
      rpc('tools/call', { name: 'pay', arguments: { order: { cents: -1 }, currency: 'usd' } }),
      'cost cannot be worked out',
    ],
  ])(
    'is not %s',
    async (_what, message, detail, headers = {}) => {
      const body = typeof message === 'string' ? message : JSON.stringify(message);
      expect((await agent.send('/mcp', { body, headers })).body).toMatchObject({
        layer: 5,
        detail: expect.stringContaining(detail),
      });
      expect(seen).toEqual([]);
    },
    10_000,
  );

  test('is no reply, cancellation or stream from outside a session, and nothing without a grant', async () => {
    const cancel = { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: 1 } };
    const answers = [
      await agent.send('/mcp', { json: cancel }),
      await agent.send('/mcp', { json: { jsonrpc: '2.0', id: 1, result: {} } }),
      await agent.send('/mcp'),
      await send(`${agent.resource}/MCP/`, { json: rpc('ping') }),
    ];
    expect([answers.map(({ status }) => status), seen]).toEqual([[202, 400, 405, 401], []]);
    expect(answers[3].headers.get('www-authenticate')).toContain('resource_metadata');
  });

  test('stays within a spending limit', async () => {
    const client = await connect(
      clientOf(MODERN),
      await agentOf(alice, platform.urls.http, { limits: { max_amount: 0.3, currency: 'USD' } }),
    );
    const pay = (cents, currency = 'usd') => valueOf(client, 'pay', { order: { cents }, currency });
    await expect(pay(1, 'EUR')).rejects.toThrow('currency_mismatch');
    await Promise.all([pay(10), pay(20)]);
    await expect(pay(1)).rejects.toThrow('amount_exceeded');
  });
});

test('the catalogue has tools, methods and routes, and follows the list of tools', async () => {
  const named = async (name) =>
    (await catalogueOf(agent.resource)).operations.filter((operation) => operation.name === name);
  expect(await named('erase')).toMatchObject([
    { title: 'Erase all notes', authentication: 'second-factor', proof: 'workload', mcp_tool: true },
  ]);
  expect(await named('resources/read')).toMatchObject([{ title: 'Read a resource', mcp_tool: false }]);
  expect(platform.process.stderr).toMatch(/resources.read.* is left out: its name stands for another operation/);
  expect(await named('payFine')).toMatchObject([{ costs_money: true, mcp_tool: false }]);
  expect(await named('GET /books/newest')).toMatchObject([{ title: 'See the newest book' }]);
  expect([await named('uploadCover'), await named('health')]).toEqual([[], []]);
  expect(platform.process.stderr).toContain('POST /covers is left out: its body is neither JSON');

  for (const extraTools of [['fresh'], []]) {
    state.extraTools = extraTools;
    notes.notify.toolsChanged();
    await eventually(async () => (await named('fresh')).length === extraTools.length, 5000);
  }
});

describe('processes', () => {
  test('are not shared, are bounded in number, and end when idle', async () => {
    const [hers, his] = [await agentOf(alice, platform.urls.tight), await agentOf(bob, platform.urls.tight)];
    const clients = await Promise.all([connect(clientOf(REVISIONS[1]), hers), connect(clientOf(MODERN), his)]);
    const pids = await Promise.all(clients.map(async (client) => (await valueOf(client, 'state')).pid));
    expect(pids[0]).not.toBe(pids[1]);
    await expect(connect(clientOf(REVISIONS[1]), hers)).rejects.toThrow('as many MCP sessions');

    await eventually(() => !isRunning(pids[1]));
    expect((await valueOf(clients[0], 'state')).pid).toBe(pids[0]);
    await clients[0].close();
    await eventually(() => !isRunning(pids[0]));
  });

  test('one that ends during a call gives 502 and no refund, and the next call gets another', async () => {
    const client = await connect(
      clientOf(MODERN),
      await agentOf(bob, platform.urls.stdio, { limits: { max_uses: 2 } }),
    );
    await expect(valueOf(client, 'exit')).rejects.toThrow('upstream_failed');
    expect(await valueOf(client, 'state')).toMatchObject({ waiting: 0 });
    await expect(valueOf(client, 'state')).rejects.toThrow('uses_exhausted');
  });
});

describe('an HTTP API', () => {
  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  const priced = { title: 'A', prequel: null, prices: [19.99, 0.07, 5.1, 1.15, 1e15] };

  /** `fetch` would tidy the path first. */
  async function sendAsSpelled(
    target,
    { json: value, body = value && JSON.stringify(value), method = body ? 'POST' : 'GET', headers } = {},
  ) {
    const all = {
      ...(await agent.headers(target, method, body)),
      ...headers,
      ...(body && { 'content-length': Buffer.byteLength(body) }),
    };
    const [response] = await once(
      httpRequest(agent.resource, { path: target, method, headers: all }).end(body),
      'response',
    );
    return json(response);
  }

  test.each([
    ['/books/7', {}, 'getBook', { id: 7 }, '/v2/books/7'],
    ['/books/newest', {}, 'GET /books/newest', {}, '/v2/books/newest'],
    [
      '/books?years=1999,2e3&tag=a+b&lent=false&tag=c;d',
      { headers: { 'x-branch': 'north' } },
      'findBooks',
      { limit: 20, ids: [], tag: ['a b', 'c;d'], years: [1999, 2000], lent: false, 'X-Branch': 'north' },
      '/v2/books?limit=20&tag=a%20b&tag=c%3Bd&years=1999%2C2000&lent=false',
    ],
    [
      '/books',
      { body: '{ "title": "\\u0041", "published": null }' },
      'addBook',
      { title: 'A', published: null },
      '/v2/books',
      '{"title":"A","published":null}',
    ],
    [
      '/books/7',
      { method: 'PUT', json: { id: 8, title: 'A' } },
      'replaceBook',
      { id: 7, body: { id: 8, title: 'A' } },
      '/v2/books/7',
      '{"id":8,"title":"A"}',
    ],
    [
      '/fines',
      { body: 'note=a;b&amount=1.50', headers: form },
      'payFine',
      { amount: 1.5, note: 'a;b' },
      '/v2/fines',
      'amount=1.5&note=a%3Bb',
    ],
    ['/files/caf%C3%A9%3F;x', {}, 'read_file', { name: 'café?;x' }, '/v2/files/caf%C3%A9%3F%3Bx'],
    ['/books', { json: priced }, 'addBook', priced, '/v2/books', JSON.stringify(priced)],
    ['/files/trashy.json', {}, 'read_file', { name: 'trashy.json' }, '/v2/files/trashy.json'],
    ['/files/a:lock', {}, 'lock_file', { name: 'a' }, '/v2/files/a:lock'],
    [
      '/tags?dry=true',
      { json: { label: 'a' } },
      'tag',
      { dry: true, label: 'a' },
      '/v2/tags?dry=true',
      '{"label":"a"}',
    ],
  ])(
    'gets for %s what the policy saw',
    async (target, options, name, context, url, body = '') => {
      const policy = `package agent\nallow { input.operationType == "${name}"; input.context == ${JSON.stringify(context)} }`;
      const exact = await agentOf(alice, agent.resource, { policy });
      expect((await exact.send(target, options)).body).toEqual({});
      expect((await exact.send('/files/trash')).body.code).toBe('policy_denied');
      expect(seen).toMatchObject([{ url, body }]);
    },
    10_000,
  );

  test.each([
    ['/files/..', {}, 'dot segment'],
    ['/files/..;', {}, 'dot segment'],
    ['/files/%2e%2E', {}, 'needlessly encoded'],
    ['/files/%74rash', {}, 'needlessly encoded'],
    ['/files/%252e%252e', {}, 'encoded twice'],
    ['/files/a%2Fb', {}, 'encoded slash'],
    ['/files/a%5Cb', {}, 'backslash'],
    ['/files/a%00', {}, 'control character'],
    ['/files/%ff', {}, 'percent-encoded'],
    ['/files/TRASH', {}, 'spelled exactly'],
    ['/files/a/', {}, 'spelled exactly'],
    ['/files/a%3Alock', {}, 'another route'],
    ...[
      'trash.json',
      'Trash.tar.gz',
      'trash%20',
      '%20trash',
      'trash;x',
      'trash.',
      'tra%C5%BFh',
      'a:lock.json',
      '%20',
      ';x',
    ].map((name) => [`/files/${name}`, {}, 'another route']),
    ['/files/recent.json', {}, 'another route'],
    ['/books?tag=%E9', {}, '"%E9" is not percent-encoded UTF-8'],
    ['/fines', { body: 'amount=1&note=%C3', headers: form }, 'not percent-encoded UTF-8'],
    ['/fines', { body: 'amount=19.991', headers: form }, 'amount: must be multiple of 0.01'],
    ['/books', { json: { title: 'A', prequel: {} } }, 'prequel'],
    ['/books', { json: { title: 'A', sequel: null } }, 'sequel: must be object'],
    ['/books/007', {}, 'id: must be integer'],
    ['/books/9007199254740993', {}, 'too large'],
    ['/books/7?id=8', {}, 'no parameter "id"'],
    ['/books/7?_method=DELETE', {}, 'no parameter "_method"'],
    ['/books/7', { method: 'GET', json: { id: 8 } }, 'takes no body'],
    ['/books?limit=1&limit=2', {}, 'given twice'],
    ['/books?limit=100', {}, 'must be < 100'],
    ['/books', { method: 'POST' }, 'body is required'],
    ['/books', { json: {} }, "required property 'title'"],
    ['/books', { json: { title: 'A', owner: 'bob' } }, 'there is no "owner"'],
    ['/books', { json: { title: 'A', published: 'soon' } }, 'format "date"'],
    ['/books', { json: { title: 'A', sequel: { title: 'B', Copies: 9 } } }, 'only in case'],
    ['/books', { body: '{"title":"A","title":"B"}' }, 'given twice'],
    ['/books', { body: 'title=A', headers: form }, 'must be application/json'],
    ['/books/7', { method: 'PUT', json: { title: 'A', _method: 'DELETE' } }, '_method'],
    ['/tags', { json: { dry: true } }, 'must not have a member "dry"'],
    ['/fines', { body: 'note=a', headers: form }, 'amount must be a number'],
    ['/files/a/../trash', {}, 'Cannot GET'],
    ['/books/7', { method: 'DELETE' }, 'Cannot DELETE'],
  ])('does not get %s %j', async (target, options, detail) => {
    expect((await sendAsSpelled(target, options)).detail).toContain(detail);
    expect(seen).toEqual([]);
  });

  test("gets only harmless headers of the caller's, and cannot speak for our origin", async () => {
    misbehave = (response) =>
      response
        .writeHead(303, {
          location: `${upstream.url}/v2/books/7?a=1`,
          link: '</v2/books?page=2>; rel="next", <https://example.com/>; rel="help"',
          'set-cookie': 'a=b',
          'access-control-allow-origin': '*',
          'cache-control': 'public',
          'x-total-count': '3',
        })
        .end();
    const smuggled = [
      'x-http-method-override',
      'agent_auth_user',
      'x-api-key',
      'cookie',
      'x-original-url',
      'forwarded',
    ];
    const headers = {
      'if-none-match': '"1"',
      'x-branch': 'north',
      ...Object.fromEntries(smuggled.map((name) => [name, 'smuggled'])),
    };
    const answer = await agent.fetch(`${agent.resource}/books`, { headers, redirect: 'manual' });
    expect(seen[0].headers).toMatchObject({
      'if-none-match': '"1"',
      'x-branch': 'north',
      'x-api-key': 'for-api',
      'agent-auth-user': 'alice',
    });
    expect(JSON.stringify(seen[0].headers)).not.toMatch(/smuggled|eyJ/);
    expect(Object.fromEntries(answer.headers)).toMatchObject({
      location: `${agent.resource}/books/7?a=1`,
      link: `<${agent.resource}/books?page=2>; rel="next", <https://example.com/>; rel="help"`,
      'cache-control': 'no-store',
      'x-total-count': '3',
    });
    expect([
      answer.status,
      answer.headers.get('set-cookie'),
      answer.headers.get('access-control-allow-origin'),
    ]).toEqual([303, null, null]);
  });

  test('is told which proof an ordinary OAuth client gave, and an operation can demand a stronger one', async () => {
    const app = new OrdinaryClient({ ...platform, shop: agent.resource }, 'bob');
    const [bearer, bound] = [await app.grant(), await app.grant({}, { key: await newKey() })];
    expect((await app.call(bearer, '/files/trash')).body.code).toBe('proof_too_weak');
    await app.call(bearer, '/books/7');
    await app.call(bound, '/files/trash');
    expect(seen.map(({ headers }) => headers)).toMatchObject([
      { 'agent-auth-proof': 'bearer', 'agent-auth-user': 'bob', 'agent-auth-agent': app.id },
      { 'agent-auth-proof': 'dpop' },
    ]);
    expect(JSON.stringify(seen)).not.toMatch(/eyJ|agent-auth-workload/);
  });

  test('is asked over one connection', async () => {
    const sockets = new Set();
    misbehave = (response) => (sockets.add(response.socket), response.writeHead(200, { 'content-length': 0 }).end());
    for (const method of ['GET', 'HEAD', 'GET']) await agent.send('/books/7', { method });
    expect([seen.map(({ method }) => method), sockets.size]).toEqual([['GET', 'HEAD', 'GET'], 1]);
  });

  test('streams, and learns that the caller has left', async () => {
    let closed;
    misbehave = (response) => {
      closed = once(response, 'close');
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
    };
    const reader = (await agent.fetch(`${agent.resource}/books`)).body.getReader();
    expect(Buffer.from((await reader.read()).value).toString()).toBe('data: 1\n\n');
    await reader.cancel();
    await closed;
  });

  test("is counted in the role's metrics by route, and leaves the role its own routes", async () => {
    await agent.send('/books/7');
    expect((await send(`${agent.resource}/metrics`)).body).toContain('route="/books/:id"');
    expect((await send(`${agent.resource}/health`)).body).toHaveProperty('components');
  });
});

describe('generated input', () => generatedSuite(() => ({ platform, upstream, alice, seen })));

describe('an upstream that fails', () => {
  let late;

  test('is waited for, and a call that never reached it is refunded', async () => {
    const single = await agentOf(alice, platform.urls.late, { limits: { max_uses: 1 } });
    expect((await send(`${single.resource}/ready`)).body.waitingFor).toEqual(['mcp-server']);
    expect((await single.send('/mcp', { json: save({ path: 'a' }) })).body).toMatchObject({
      status: 503,
      code: 'unavailable',
    });
    const refused = await single.send('/files/a');
    expect([refused.headers.get('content-type'), refused.body]).toMatchObject([
      'application/problem+json',
      { status: 502, code: 'upstream_failed' },
    ]);

    await listen(serveUpstream, latePort);
    await eventually(async () => (await single.send('/mcp', { json: save({ path: 'a' }) })).status === 200);
    expect((await send(`${single.resource}/ready`)).status).toBe(200);
    late = await agentOf(alice, platform.urls.late);
  });

  test.each([
    ['hangs up', (response) => response.destroy(), 502],
    ['stays silent', () => undefined, 504],
    [
      "refuses the gateway's credential",
      (response) => response.writeHead(401, { 'www-authenticate': 'Basic' }).end(),
      502,
    ],
    ['reports an error', (response) => response.writeHead(500).end(), 500],
  ])('is not asked again or refunded when it %s', async (_what, behaviour, status) => {
    const single = await agentOf(alice, platform.urls.late, { limits: { max_uses: 1 } });
    misbehave = behaviour;
    const answer = await single.send('/files/a');
    expect([answer.status, answer.headers.get('www-authenticate')]).toEqual([status, null]);
    expect([(await single.send('/files/a')).body.code, seen.length]).toEqual(['uses_exhausted', 1]);
  });

  test('in the middle of an answer cuts it, or ends an MCP stream with an error', async () => {
    misbehave = (response) =>
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write(': a\n\n', () => response.destroy());
    await expect(late.send('/files/a')).rejects.toThrow('terminated');
    expect((await late.send('/mcp', { json: save({ path: 'a' }) })).body).toMatch(/"id":1,"error":.*broke off/);
  });

  test('is given time while it reports progress, and roots where they are allowed', async () => {
    const client = await connect(clientOf(MODERN, { capabilities: { roots: {} } }), late);
    expect(await valueOf(client, 'count', { label: 'a', steps: 6, ms: 250 }, { onprogress: () => undefined })).toBe(
      'a',
    );
    expect(seen.at(-1).body).toContain('"roots"');
  });
});

test('a stop ends the open streams and every process', async () => {
  const client = await connect(clientOf(REVISIONS[1]), await agentOf(bob, platform.urls.stdio));
  const { pid } = await valueOf(client, 'state');
  expect([await platform.process.stop('SIGTERM'), isRunning(pid)]).toEqual([0, false]);
  expect(platform.process.stderr).not.toMatch(/"level":"error"|for-mcp|for-api|eyJ/);
});
