import { readFileSync } from 'node:fs';
import { InMemoryTransport, Server } from '@modelcontextprotocol/server';
import { parse } from 'yaml';
import { endpointsOf } from '#capabilities/gateway/http/endpoints';
import { Offerings } from '#capabilities/gateway/mcp/offerings';
import { configFrom } from '#config/load';
import { Catalogue } from '#verifier/catalogue';
import { describeOperation } from '#verifier/operation';
import { createDatabase } from '../support/database';
import { oaa, projectFile, scratch, scratchFile } from '../support/oaa';
import { freePortBase } from '../support/ports.mjs';

const url = 'http://127.0.0.1:21000';
const peers = { 'agent-idp': { issuer: url }, 'authorization-server': { issuer: url } };
const section = (gateway, issuer = url) => ({ peers, roles: { 'resource-server': { issuer, config: { gateway } } } });
const settingsOf = (gateway) => configFrom(section(gateway), {}).roles[0].capabilities.gateway;
const LIBRARY = readFileSync(projectFile('test/gateway/library.openapi.yml'), 'utf8');

function endpointsIn(content, warnings = []) {
  const openapi = scratchFile('api.yml', content);
  return endpointsOf(settingsOf({ http: { url, openapi } }), [], (warning) => warnings.push(warning));
}

const api = (paths, more = {}) => JSON.stringify({ openapi: '3.1.0', paths, ...more });
const posting = (schema) => ({ post: { requestBody: { content: { 'application/json': { schema } } } } });
const argumentsOf = async (endpoint, json) => {
  const call = {
    target: '/a',
    headers: { 'content-type': 'application/json' },
    body: Buffer.from(JSON.stringify(json)),
  };
  return (await endpoint.read(call, '/a')).operation.arguments;
};

test.each([
  [{ mcp: { command: 'a', url } }, 'a command or a url, not both'],
  [{ mcp: { args: ['a'] } }, 'need a command'],
  [{ mcp: { command: 'a', headers: { a: 'b' } } }, 'need a url'],
  [{ mcp: { url: 'http://me:secret@127.0.0.1' } }, 'put a credential under "headers"'],
  [{ mcp: { url, headers: { 'Agent-Auth-User': 'a' } } }, 'sets this header itself'],
  [{ http: { url } }, 'needs "routes" or "openapi"'],
  [{ http: { openapi: 'a.yml' } }, 'needs the "url"'],
  [{ operations: { a: { title: 'A' } } }, 'no mcp.command'],
  [{ mcp: { url }, operations: { a: { cost: { amount: 1 } } } }, 'one of "currency" and "currency-argument"'],
  [{ mcp: { url }, operations: { a: { cost: { currency: 'USD' } } } }, 'needs "amount" or "argument"'],
])('the settings %j are refused', (gateway, message) => {
  expect(() => settingsOf(gateway)).toThrow(message);
});

test('only a resource server can be a gateway', () => {
  const roles = { 'as-user-idp': { issuer: url, capabilities: ['gateway'] } };
  expect(() => configFrom({ roles }, {})).toThrow('only a resource server');
});

test("an operation's name may hold dots, slashes and spaces", () => {
  const names = ['resources/read', 'files.v1.Read', 'GET /books/{id}', 'get-sum'];
  const operations = Object.fromEntries(names.map((name) => [name, { title: 'A' }]));
  expect(Object.keys(settingsOf({ mcp: { url }, operations }).operations)).toEqual(names);
});

test.each([
  [[{ name: 'a', path: '/a/../b' }], 'must look like /orders/{id}'],
  [[{ name: 'a', path: '/a/:id' }], 'must look like /orders/{id}'],
  [[{ name: 'a', path: '/a/*' }], 'must look like /orders/{id}'],
  [[{ name: 'a', path: '/{id}', query: { ID: 'string' } }], 'the same name'],
  [[{ name: 'a', path: '/a', body: { b: 'string' } }], 'a GET cannot have a body'],
  [[{ name: 'a', path: '/mcp' }], 'a route of its own there'],
  [[{ name: 'resources/read', path: '/a' }], 'stands for another operation'],
  [['a', 'b'].map((name) => ({ name, path: `/{${name}}` })), 'the same method and path'],
])('the routes %j are refused', (routes, message) => {
  expect(() => endpointsOf(settingsOf({ http: { url, routes } }), [{ method: 'ALL', path: '/mcp' }])).toThrow(message);
});

describe('an OpenAPI file', () => {
  test.each([
    ['{"openapi": ', 'neither JSON nor YAML'],
    ['swagger: "2.0"', 'convert it from Swagger 2'],
    ['openapi: 4.0.0', 'not an OpenAPI 3.0 or 3.1'],
    ['openapi: 3.0', 'has no operation to offer'],
    [api({ '/a': posting({ $ref: '#/nowhere' }) }), 'leads nowhere'],
    [api({ '/a': posting({ $ref: 'other.yml#/a' }) }), 'leaves the file'],
    [api({ '/a': posting({ $ref: '#/a' }) }, { a: { $ref: '#/a' } }), 'leads to itself'],
    [api({ '/a': { get: { parameters: [{ name: 'a' }] } } }), 'GET /a: a parameter: in'],
    [api({ '/a': { get: { parameters: [{ name: 'a', in: 'cookie', required: true }] } } }), 'GET /a is left out'],
  ])('%s is refused', (content, message) => {
    expect(() => endpointsIn(content)).toThrow(message);
  });

  test('reads the same as JSON, and as Windows saves it', () => {
    const schemasIn = (content) =>
      endpointsIn(content).map(({ relayed }) => [relayed.definition.title, relayed.schema]);
    const saved = Buffer.from(
      `\uFEFF${JSON.stringify(parse(LIBRARY), null, '\t').replaceAll('\n', '\r\n')}`,
      'utf16le',
    );
    expect(schemasIn(saved)).toEqual(schemasIn(LIBRARY));
    expect(schemasIn(saved)).toHaveLength(7);
  });

  test('of version 3.1 is read with its own keywords', async () => {
    const properties = {
      size: { $ref: '#/n', exclusiveMaximum: 5 },
      pair: { prefixItems: [{ const: 1 }], items: false },
    };
    const [endpoint] = endpointsIn(api({ '/a': posting({ properties }) }, { n: { type: ['integer', 'null'] } }));
    expect(await argumentsOf(endpoint, { size: null, pair: [1] })).toEqual({ size: null, pair: [1] });
    for (const wrong of [{ size: 5 }, { size: 'a' }, { pair: [1, 2] }]) {
      await expect(argumentsOf(endpoint, wrong)).rejects.toMatchObject({ status: 400 });
    }
  });

  test('gives a body that is a list as one argument, and one with no named members as it is', async () => {
    expect(await argumentsOf(endpointsIn(api({ '/a': posting({ type: 'array' }) }))[0], [1])).toEqual({ body: [1] });
    expect(await argumentsOf(endpointsIn(api({ '/a': posting({ type: 'object' }) }))[0], { a: 1 })).toEqual({ a: 1 });
  });

  test('does not let a parameter spell the path of an operation that was left out', async () => {
    const upload = { post: { requestBody: { content: { 'multipart/form-data': {} } } } };
    const [endpoint] = endpointsIn(api({ '/files/{name}': { post: {} }, '/files/upload': upload }));
    const read = (path) => endpoint.read({ target: path, headers: {}, body: Buffer.alloc(0) }, path);
    expect((await read('/files/a')).path).toBe('/files/a');
    await expect(read('/files/Upload')).rejects.toThrow('another route');
  });

  test('cannot make a check run without end', async () => {
    const [endpoint] = endpointsIn(
      api({ '/a': posting({ properties: { a: { type: 'string', pattern: '^(a+)+\\_$' } } }) }),
    );
    expect(await argumentsOf(endpoint, { a: 'a_' })).toEqual({ a: 'a_' });
    await expect(argumentsOf(endpoint, { a: 'a'.repeat(60) })).rejects.toThrow('too long to check');
  });
});

test('tools are listed page by page, and one that cannot be checked is left out', async () => {
  const tool = (name, inputSchema = {}) => ({ name, inputSchema: { type: 'object', ...inputSchema } });
  const pages = [
    [tool('first'), tool('broken', { $ref: 'elsewhere.json' })],
    [tool('x'.repeat(200)), tool('last')],
  ];
  const [ours, theirs] = InMemoryTransport.createLinkedPair();
  const server = new Server({ name: 'paged', version: '1' }, { capabilities: { tools: {} } });
  server.setRequestHandler('tools/list', ({ params }) =>
    params?.cursor ? { tools: pages[1] } : { tools: pages[0], nextCursor: 'next' },
  );
  await server.connect(theirs);
  const warnings = [];
  const log = { warn: (warning) => warnings.push(warning) };
  const offerings = new Offerings({ connect: () => ours }, new Catalogue({}), settingsOf({ mcp: { url } }), log);
  const { definition } = await offerings.find('last');
  await offerings.close();
  expect([offerings.names, warnings.length]).toEqual([['first', 'last'], 2]);
  expect((await describeOperation(definition, { any: 1 })).arguments).toEqual({ any: 1 });
});

test.concurrent.each([
  [{ mcp: { command: 'no-such-program --flag' } }, 'its arguments go under "args"'],
  [{ mcp: { command: process.execPath, args: ['-e', 'console.error("set API_KEY")'] } }, 'set API_KEY'],
  [
    {
      mcp: { command: process.execPath, args: [projectFile('test/gateway/notes-server.mjs')] },
      operations: { erace: { title: 'A' } },
    },
    'did you mean erase?',
  ],
])('a start with %j fails and says why', async (gateway, message) => {
  const settings = section(gateway, `http://localhost:${await freePortBase()}`);
  const file = scratchFile('oaa.yml', JSON.stringify({ 'open-agent-auth': settings }));
  const command = oaa(['serve', '--config', file, '--data-dir', scratch(), '--database-url', await createDatabase()]);
  expect([await command.exited, command.stderr]).toEqual([1, expect.stringContaining(message)]);
});
