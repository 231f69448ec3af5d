import { randomUUID } from 'node:crypto';
import { existsSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createServer } from '@modelcontextprotocol/server-everything/dist/server/index.js';
import { eventually, projectFile, scratch } from '../support/oaa';
import { agentOf, catalogueOf, clientOf, connect, listen, olderClient, serveGateways, signIn, textOf } from './support';

const program = (name) => projectFile(`node_modules/@modelcontextprotocol/server-${name}/dist/index.js`);
const everything = { command: process.execPath, args: [program('everything')] };
const [folder, elsewhere] = [realpathSync(scratch()), realpathSync(scratch())];
const sessions = new Map();
const cleanups = [];
let platform, remote, alice, bob;

beforeAll(async () => {
  remote = await listen(async (request, response) => {
    let transport = sessions.get(request.headers['mcp-session-id']);
    if (!transport) {
      const { server, cleanup } = createServer();
      transport = new StreamableHTTPServerTransport({
        sessionIdGenerator: randomUUID,
        onsessioninitialized: (id) => void sessions.set(id, transport),
      });
      cleanups.push(() => cleanup(transport.sessionId));
      await server.connect(transport);
    }
    await transport.handleRequest(request, response);
  });
  platform = await serveGateways({
    stdio: { mcp: { ...everything, env: { GREETING: 'hello' } } },
    http: { mcp: { url: `${remote.url}/mcp` } },
    files: { mcp: { command: process.execPath, args: [program('filesystem'), folder] } },
  });
  [alice, bob] = await Promise.all([signIn(platform, 'alice'), signIn(platform, 'bob')]);
});
afterAll(() => cleanups.forEach((cleanup) => cleanup()));

function answeringClient(revision) {
  const client = clientOf(revision, { capabilities: { sampling: {}, elicitation: { form: {} } } });
  client.setRequestHandler('sampling/createMessage', ({ params }) => ({
    model: 'test',
    role: 'assistant',
    content: params.messages[0].content,
  }));
  client.setRequestHandler('elicitation/create', () => ({ action: 'accept', content: { name: 'Alice' } }));
  return client;
}

/** All that server-everything answers the same way each time. */
async function tour(client) {
  const call = (name, args = {}) => client.callTool({ name, arguments: args });
  // The SDK handles a reply ahead of a notification that came in the same chunk, so these are read off the wire.
  const progress = [];
  const { onmessage } = client.transport;
  client.transport.onmessage = (message, extra) => {
    if (message.method === 'notifications/progress') progress.push(message.params);
    onmessage(message, extra);
  };
  const long = { name: 'trigger-long-running-operation', arguments: { duration: 0.2, steps: 4 } };
  const { resources } = await client.listResources();
  return {
    server: [client.getServerVersion(), client.getServerCapabilities(), client.getInstructions()],
    revision: client.getNegotiatedProtocolVersion(),
    lists: [await client.listTools(), await client.listPrompts(), await client.listResourceTemplates(), resources],
    calls: [
      await call('echo', { message: 'héllo 🌍\n' }),
      await call('get-sum', { a: 0.1, b: 1e30 }),
      await call('get-tiny-image'),
      await call('get-annotated-message', { messageType: 'error' }),
      await call('get-structured-content', { location: 'Chicago' }),
      await call('get-resource-links'),
      await call('trigger-sampling-request', { prompt: 'hello' }),
      await call('trigger-elicitation-request'),
      await client.callTool(long, { onprogress: () => undefined }),
    ],
    progress,
    read: await client.readResource({ uri: resources[0].uri }),
    missing: await client.readResource({ uri: 'demo://nothing' }).catch(({ code, message }) => ({ code, message })),
    prompt: await client.getPrompt({ name: 'args-prompt', arguments: { city: 'Oslo' } }),
    completion: await client.complete({
      ref: { type: 'ref/prompt', name: 'completable-prompt' },
      argument: { name: 'department', value: 'E' },
    }),
    settings: [await client.setLoggingLevel('error'), await client.ping()],
  };
}

describe.each(['stdio', 'http'])('server-everything over %s', (kind) => {
  const direct = () =>
    kind === 'stdio'
      ? new StdioClientTransport({ ...everything, stderr: 'ignore' })
      : new StreamableHTTPClientTransport(new URL(`${remote.url}/mcp`));
  let agent;
  beforeAll(async () => (agent = await agentOf(alice, platform.urls[kind])));

  test.each(['2025-06-18', '2025-11-25'])('answers in %s as it does directly', async (revision) => {
    const [through, directly] = await Promise.all([
      connect(answeringClient(revision), agent).then(tour),
      connect(answeringClient(revision), undefined, direct()).then(tour),
    ]);
    expect(through).toEqual(directly);
    expect(through).toMatchObject({ revision, progress: [1, 2, 3, 4].map((progress) => ({ progress, total: 4 })) });
    expect(through.calls.filter(({ isError }) => isError)).toEqual([]);
  });

  test('a client that prefers 2026-07-28 falls back', async () => {
    const client = await connect(clientOf('auto'), agent);
    expect(client.getNegotiatedProtocolVersion()).toBe('2025-11-25');
    expect(textOf(await client.callTool({ name: 'echo', arguments: { message: 'hi' } }))).toBe('Echo: hi');
  });

  test("a 1.x client's session hears of changes, outlives a grant, and is closed to another user", async () => {
    const swapping = await agentOf(alice, platform.urls[kind]);
    const client = await connect(olderClient(), swapping);
    const heard = [];
    client.fallbackNotificationHandler = async ({ method }) => void heard.push(method);
    swapping.grant = agent.grant;
    await client.subscribeResource({ uri: 'demo://resource/dynamic/text/1' });
    await client.callTool({ name: 'toggle-subscriber-updates' });
    await eventually(() => heard.includes('notifications/resources/updated'));
    await client.callTool({ name: 'toggle-subscriber-updates' });

    const his = await agentOf(bob, platform.urls[kind]);
    const headers = { 'mcp-session-id': client.transport.sessionId };
    const ping = { jsonrpc: '2.0', id: 1, method: 'ping' };
    const cancel = { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: 1 } };
    const reply = { jsonrpc: '2.0', id: 0, result: {} };
    for (const attempt of [
      { json: ping },
      { json: cancel },
      { json: reply },
      { method: 'GET' },
      { method: 'DELETE' },
    ]) {
      expect(await his.send('/mcp', { ...attempt, headers })).toMatchObject({
        status: 404,
        body: { code: 'unknown_session' },
      });
    }
    const bare = { 'mcp-session-id': client.transport.sessionId.split('.')[0] };
    expect((await his.send('/mcp', { json: ping, headers: bare })).status).toBe(404);
    await expect(client.ping()).resolves.toEqual({});
    await client.transport.terminateSession();
    expect((await agent.send('/mcp', { json: ping, headers })).status).toBe(404);
  });

  test('a task can be followed', async () => {
    const client = await connect(olderClient(), agent);
    await client.listTools();
    const params = { name: 'simulate-research-query', arguments: { topic: 'tea' } };
    const { value: created } = await client.experimental.tasks.callToolStream(params, undefined, { task: {} }).next();
    const { taskId } = created.task;
    expect(await client.experimental.tasks.getTask(taskId)).toMatchObject({ taskId, status: 'working' });
    await expect(client.experimental.tasks.listTasks()).rejects.toThrow('unknown_operation');
  });
});

test("a session's stream ends when its grant expires", async () => {
  const { transport } = await connect(olderClient(), await agentOf(alice, platform.urls.stdio));
  const brief = await agentOf(alice, platform.urls.stdio, { limits: { expires_in: 3 } });
  const headers = { 'mcp-session-id': transport.sessionId };
  await transport.close();
  expect((await brief.send('/mcp', { headers })).status).toBe(200);
  expect((await brief.send('/mcp', { headers })).body.code).toBe('aoat_expired');
});

test('a process is told whom it serves, and nothing of ours', async () => {
  const client = await connect(clientOf('2025-11-25'), await agentOf(bob, platform.urls.stdio));
  const env = JSON.parse(textOf(await client.callTool({ name: 'get-env' })));
  for (const name of ['HOME', 'LOGNAME', 'PATH', 'SHELL', 'TERM', 'USER', '__CF_USER_TEXT_ENCODING']) delete env[name];
  expect(env).toEqual({
    GREETING: 'hello',
    AGENT_AUTH_USER: 'bob',
    AGENT_AUTH_USER_ISSUER: platform.server,
    AGENT_AUTH_AGENT: 'demo-script',
  });
});

test('resources and prompts need a policy that names them, and the consent page words it', async () => {
  const policy = `package agent
    allow { input.operationType == "resources/read"; startswith(input.context.uri, "demo://resource/dynamic/text/") }
    allow { input.operationType == "prompts/get"; input.context.name == "simple-prompt" }`;
  const agent = await agentOf(alice, platform.urls.stdio, { policy });
  expect(JSON.stringify(agent.grant.page)).toMatch(/Read a resource.*Get a prompt/);
  const client = await connect(clientOf('2025-11-25'), agent);
  const uri = 'demo://resource/dynamic/text/1';
  expect((await client.readResource({ uri })).contents).toHaveLength(1);
  expect((await client.getPrompt({ name: 'simple-prompt' })).messages).toHaveLength(1);
  await expect(client.readResource({ uri: 'demo://resource/dynamic/blob/1' })).rejects.toThrow('policy_denied');
  await expect(client.readResource({ uri: uri.replace('1', '../blob/1') })).rejects.toThrow('a dot segment');
  await expect(client.getPrompt({ name: 'args-prompt' })).rejects.toThrow('policy_denied');
  await expect(client.subscribeResource({ uri })).rejects.toThrow('policy_denied');
  await expect(client.callTool({ name: 'get-env' })).rejects.toThrow('policy_denied');
});

describe('server-filesystem', () => {
  const read = (client, path) => client.callTool({ name: 'read_text_file', arguments: { path } });

  test('reads the one approved file, and neither another nor writes', async () => {
    const [approved, other, fresh] = ['a.txt', 'b.txt', 'c.txt'].map((name) => join(folder, name));
    for (const path of [approved, other]) writeFileSync(path, 'text');
    const policy = `package agent
      allow { input.operationType == "read_text_file"; input.context.path == ${JSON.stringify(approved)} }`;
    const client = await connect(clientOf('auto'), await agentOf(alice, platform.urls.files, { policy }));
    expect(textOf(await read(client, approved))).toBe('text');
    writeFileSync(approved, 'x'.repeat(6e6));
    expect(textOf(await read(client, approved)).length).toBe(6e6);
    await expect(read(client, other)).rejects.toThrow('policy_denied');
    const write = client.callTool({ name: 'write_file', arguments: { path: fresh, content: '' } });
    await expect(write).rejects.toThrow('policy_denied');
    expect(existsSync(fresh)).toBe(false);
    writeFileSync(approved, 'x'.repeat(34e6));
    await expect(read(client, approved)).rejects.toThrow('over the limit of 64 MiB');
    expect((await catalogueOf(platform.urls.files)).operations).toContainEqual(
      expect.objectContaining({ name: 'write_file', title: 'Write File', mcp_tool: true }),
    );
  });

  test("keeps its folders, whatever a client's roots are", async () => {
    const client = clientOf('2025-11-25', { capabilities: { roots: { listChanged: true } } });
    let asked = 0;
    client.setRequestHandler('roots/list', () => (asked++, { roots: [{ uri: pathToFileURL(elsewhere).href }] }));
    await connect(client, await agentOf(alice, platform.urls.files));
    await client.sendRootsListChanged();
    await client.ping();
    expect(textOf(await client.callTool({ name: 'list_allowed_directories' }))).toBe(`Allowed directories:\n${folder}`);
    expect(asked).toBe(0);
  });
});
