import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { CreateMessageRequestSchema, LoggingMessageNotificationSchema } from '@modelcontextprotocol/sdk/types.js';
import { AgentClient } from 'open-agent-auth/agent';
import { parse, stringify } from 'yaml';
import { createDatabase } from '../support/database';
import { demoUrls } from '../support/demo';
import { eventually, oaa, projectFile, scratch, scratchFile } from '../support/oaa';
import { OrdinaryClient } from '../support/ordinary-client';
import { operatorToken, OutsideClient, REDIRECT_URI, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { desktop, linkIn, Person, textOf } from './desktop';

const { resolve } = createRequire(import.meta.url);
const stock = (name, ...args) => ({
  command: process.execPath,
  args: [resolve(`@modelcontextprotocol/server-${name}/dist/index.js`), ...args],
});

/** A 2026-07-28 server, whose one tool asks for a name. */
const ASKING = `
  import { inputRequired, McpServer } from '${resolve('@modelcontextprotocol/server')}';
  import { serveStdio } from '${resolve('@modelcontextprotocol/server/stdio')}';
  const requestedSchema = { type: 'object', properties: { name: { type: 'string' } } };
  serveStdio(() => {
    const server = new McpServer({ name: 'asking', version: '1' });
    server.registerTool('greet', {}, ({ mcpReq }) => mcpReq.inputResponses?.who
      ? { content: [{ type: 'text', text: mcpReq.requestState() + mcpReq.inputResponses.who.content.name }] }
      : inputRequired({ inputRequests: { who: inputRequired.elicit({ message: 'Who?', requestedSchema }) }, requestState: 'Hello, ' }));
    server.registerTool('hang', {}, ({ mcpReq }) => new Promise(() => {
      mcpReq.signal.onabort = () => process.getBuiltinModule('fs').writeFileSync(process.argv[2], '');
      mcpReq.notify({ method: 'notifications/progress', params: { progressToken: mcpReq._meta.progressToken, progress: 0 } });
    }));
    return server;
  });`;

const alice = new Person();
const notes = realpathSync(scratch());
const cancelled = join(scratch(), 'cancelled');
const started = join(scratch(), 'pids');
let urls, welcome;

// The guide's own file, with two more gateways beside its one.
beforeAll(async () => {
  writeFileSync(join(notes, 'todo.txt'), 'Buy milk');
  writeFileSync(join(notes, 'diary.txt'), 'Dear diary');
  const base = await freePortBase();
  urls = { ...demoUrls(base), everything: `http://localhost:${base + 7}`, asking: `http://localhost:${base + 8}` };
  const settings = parse(
    /<<'END'\n(.*?)\nEND/s.exec(readFileSync(projectFile('docs/protect-an-mcp-server.md'), 'utf8'))[1],
  );
  const { roles } = settings['open-agent-auth'];
  roles['resource-server'].config.gateway.mcp = stock('filesystem', notes);
  const asking = { command: process.execPath, args: [scratchFile('asking.mjs', ASKING), cancelled] };
  const everything = stock('everything');
  everything.args.unshift(
    '-r',
    scratchFile('pid.cjs', `require('fs').appendFileSync('${started}', process.pid + '\\n')`),
  );
  for (const [name, mcp] of Object.entries({ everything, asking }))
    roles[name] = { type: 'resource-server', issuer: urls[name], config: { gateway: { mcp } } };
  const file = scratchFile('gateway.yml', stringify(settings));
  const demo = oaa(['demo', '--config', file, '--port-base', base, '--database-url', await createDatabase()]);
  welcome = (await demo.printed('Press Ctrl-C')).stdout;
});

test("the guide's server takes an ordinary OAuth client, with nothing left of the shop's scopes", async () => {
  const app = new OrdinaryClient(urls);
  const grant = await app.grant();
  expect(grant.scope).toBe('operations');
  expect(grant.page.text).toContain('The values of the arguments are unrestricted.');
  expect(grant.page.text).not.toMatch(/The argument “|500 USD/);
});

describe('server-filesystem', () => {
  let client;
  beforeAll(async () => {
    const { args } = JSON.parse(/\{"command".*\}/.exec(welcome)[0]);
    client = await desktop(args.at(-1), {
      args: ['--no-browser', '--uses', '5'],
      versionNegotiation: { mode: { pin: '2026-07-28' } },
    });
  });
  const read = (path) => client.call('read_text_file', { path });
  const write = () => client.call('write_file', { path: 'todo.txt', content: 'Buy "gold"\nand\tsilver ✓' });

  test('reads the one approved file, and is refused a write and another file', async () => {
    expect((await client.listTools()).tools.map(({ name }) => name)).toContain('write_file');
    const { consent, result } = await alice.allow(() => read('todo.txt'));
    expect(consent.text).toMatch(/My Notes.*todo\.txt/);
    expect([textOf(result), textOf(await read('todo.txt'))]).toEqual(['Buy milk', 'Buy milk']);

    for (const call of [write, () => read('diary.txt')]) {
      const { result: refused } = await alice.allow(call, 'deny');
      expect([refused.isError, textOf(refused)]).toEqual([true, expect.stringMatching(/not made: the user denied it/)]);
    }
    expect(readFileSync(join(notes, 'todo.txt'), 'utf8')).toBe('Buy milk');
  });

  test('the gateway refuses both to an agent that holds the same approval and does not ask', async () => {
    const [person, resource] = [await new OutsideClient(urls).signIn(), `${urls.shop}/mcp`];
    const servers = { agentIdp: urls.agentIdp, trustedAuthorizationServers: [urls.server], redirectUri: REDIRECT_URI };
    const agent = new AgentClient({ agentId: 'demo-script', agentSecret: 'demo-script-secret', ...servers });
    const policy = { operation: 'read_text_file', arguments: { path: 'todo.txt' } };
    const pending = await agent.request({ idToken: person.idToken, resource, policy });
    const { next } = await alice.submit(await alice.consentPage(pending.url), { action: 'approve' });
    const direct = new Client({ name: 'direct', version: '1' });
    await direct.connect(
      new StreamableHTTPClientTransport(new URL(resource), { fetch: agent.fetch(await agent.complete(pending, next)) }),
    );
    for (const [name, given] of [
      ['write_file', { path: 'todo.txt', content: '' }],
      ['read_text_file', { path: 'diary.txt' }],
    ])
      await expect(direct.callTool({ name, arguments: given })).rejects.toThrow(/policy_denied/);
    await direct.close();
  });

  test("an approved write is made, until the operator's policy refuses it at the gateway", async () => {
    expect((await alice.allow(write)).result.isError).toBeUndefined();
    expect(readFileSync(join(notes, 'todo.txt'), 'utf8')).toBe('Buy "gold"\nand\tsilver ✓');
    const json = {
      policyId: 'read-only',
      resource: urls.shop,
      rego: 'package p\nallow := input.operationType != "write_file"',
    };
    await send(`${urls.server}/api/v1/policies`, { json, headers: { authorization: await operatorToken(urls) } });
    await sleep(1000);
    expect(textOf(await write())).toMatch(/not made: .*operator_policy_denied/);
  });

  test('arguments too large to show are refused with the reason', async () => {
    const call = () => client.call('write_file', { path: 'big.txt', content: 'x'.repeat(20_000) });
    expect(textOf(await call())).toMatch(/too large to approve.*--whole-tool write_file/);
  });
});

describe('server-everything', () => {
  let client;
  const logged = [];
  beforeAll(async () => {
    client = await desktop(`${urls.everything}/mcp`, {
      args: ['--no-browser', '--whole-tool', 'completion/complete'],
      older: true,
      capabilities: { sampling: {} },
    });
    client.setNotificationHandler(LoggingMessageNotificationSchema, ({ params }) => void logged.push(params));
    client.setRequestHandler(CreateMessageRequestSchema, () => ({
      role: 'assistant',
      model: 'm',
      content: { type: 'text', text: 'A sampled answer' },
    }));
  });

  test('progress passes through', async () => {
    const steps = [];
    const onprogress = ({ progress }) => steps.push(progress);
    await alice.allow(() =>
      client.call('trigger-long-running-operation', { duration: 0.3, steps: 3 }, undefined, { onprogress }),
    );
    expect(steps.slice(0, 2)).toEqual([1, 2]);
  });

  test('resources, prompts and completions are listed and approved like tools', async () => {
    const [{ uri }] = (await client.listResources()).resources;
    expect((await alice.allow(() => client.readResource({ uri }))).result.contents).toMatchObject([{ uri }]);
    const prompt = () => client.getPrompt({ name: 'args-prompt', arguments: { city: 'Oslo' } });
    expect((await alice.allow(prompt)).result.messages[0].content.text).toContain('Oslo');
    const complete = (value) =>
      client.complete({
        ref: { type: 'ref/prompt', name: 'completable-prompt' },
        argument: { name: 'department', value },
      });
    await alice.allow(() => complete(''));
    expect((await complete('Eng')).completion.values).toEqual(['Engineering']);
  });

  test("the server's requests and log messages reach the client", async () => {
    const { result } = await alice.allow(() => client.call('trigger-sampling-request', { prompt: 'Hello' }));
    expect(textOf(result)).toContain('A sampled answer');
    await client.setLoggingLevel('debug');
    await alice.allow(() => client.call('toggle-simulated-logging', {}));
    await eventually(() => logged.length > 0);
  });

  test('when the server dies during a call, the client is told, and the next call gets a new session', async () => {
    const pids = () => readFileSync(started, 'utf8').trim().split('\n').map(Number);
    const onprogress = () => process.kill(pids().at(-1));
    const slow = () =>
      client.call('trigger-long-running-operation', { duration: 20, steps: 20 }, undefined, { onprogress });
    const outcome = await alice.allow(slow).then(
      ({ result }) => textOf(result),
      ({ message }) => message,
    );
    expect(outcome).toMatch(/ended before it answered/);
    expect(textOf((await alice.allow(() => client.call('echo', { message: 'again' }))).result)).toBe('Echo: again');
  });
});

describe('a 2026-07-28 server', () => {
  let client;
  beforeAll(async () => {
    const capabilities = { elicitation: { url: {}, form: {} } };
    client = await desktop(`${urls.asking}/mcp`, { capabilities, versionNegotiation: { mode: { pin: '2026-07-28' } } });
    client.setRequestHandler('elicitation/create', async ({ params: { url } }) =>
      url ? (await alice.answer(linkIn(url)), { action: 'accept' }) : { action: 'accept', content: { name: 'Alice' } },
    );
  });

  test('its own round trip survives ours', async () => {
    expect(textOf(await client.call('greet', {}))).toBe('Hello, Alice');
  });

  test('a cancellation reaches it', async () => {
    const cancel = new AbortController();
    const onprogress = ({ message }) => message === undefined && cancel.abort();
    await expect(client.call('hang', {}, { signal: cancel.signal, onprogress })).rejects.toThrow();
    await eventually(() => existsSync(cancelled));
  });
});
