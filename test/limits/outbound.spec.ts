import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { checkSignedResponse } from '#agent/signed-response';
import { RemoteServer } from '#capabilities/gateway/mcp/remote-server';
import { boundedFetch } from '#outbound/bounded-fetch';
import { capped, cappedMessages } from '#outbound/capped';
import { sendUnder } from '../../dist/apps/cli/connect/granted-fetch.js';
import { Api } from '../../dist/apps/cli/operator/api.js';
import { send } from '../../dist/apps/cli/tour/send.js';
import { OpenAiModel } from '../../dist/apps/sample-agent/models/openai-model.js';
import { Tools } from '../../dist/apps/sample-agent/tools.js';

const MIB = 1024 * 1024;
const SPACES = Buffer.alloc(MIB, ' ');

const server = createServer((request, response) => {
  if (request.url === '/silent') return;
  response.writeHead(200, {
    'content-type': 'application/json',
    'signature-input': 'wimse=();tag="wimse-workload-to-workload"',
  });
  if (request.url === '/unfinished') response.write('{');
  else Readable.from(Array(80).fill(SPACES)).pipe(response);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;
afterAll(() => server.close().closeAllConnections());

const ping = { jsonrpc: '2.0', id: 1, method: 'ping' };

test.each([
  ['a call between roles', MIB, () => boundedFetch(origin)],
  ['the tour', MIB, async () => (await send(origin)).text()],
  ["the sample's model", 8 * MIB, () => new OpenAiModel(origin, 'm').next([], [], new AbortController().signal)],
  ["the sample's catalogue", 8 * MIB, () => new Tools(origin).catalogue()],
  ["an operator's command", 64 * MIB, () => Api.withToken(origin, 't', { timeout: 60 }).json('GET', '/')],
  ['oaa connect', 64 * MIB, async () => (await sendUnder({ fetch }, origin)).text()],
  ["the gateway's listing of tools", 64 * MIB, () => new RemoteServer(origin, {}, 60).connect().send(ping)],
  ['the check of a signed response', 64 * MIB, async () => checkSignedResponse(await fetch(origin))],
])('%s stops reading at %i bytes', async (_who, limit, call) => {
  await expect(call()).rejects.toThrow(`larger than ${limit} bytes`);
});

test.each(['/silent', '/unfinished'])('the deadline covers an answer that is %s', async (path) => {
  await expect(boundedFetch(origin + path, {}, { timeoutMs: 50 })).rejects.toThrow('no answer within 50 ms');
  await expect(Api.withToken(origin, 't', { timeout: 0.05 }).json('GET', path)).rejects.toThrow('within 0.05 s');
});

test('an answer may be as large as its cap', async () => {
  expect(await capped(new Response('12345'), 5).text()).toBe('12345');
  await expect(capped(new Response('123456'), 5).text()).rejects.toThrow('larger than 5 bytes');
});

describe.each(['\n', '\r\n', '\r'])('an event stream whose lines end in %j', (end) => {
  const read = (text, status = 200) => {
    const bytes = ReadableStream.from([...text].map((character) => Buffer.from(character)));
    return cappedMessages(new Response(bytes, { status, headers: { 'content-type': 'text/event-stream' } }), 20).text();
  };
  const events = `data: 1234${end}${end}`.repeat(10);

  test('may be longer than the cap', async () => expect(await read(events)).toBe(events));
  test('may have no event that is', () => expect(read(`data: 1234${end}`.repeat(3))).rejects.toThrow('an event is'));
  test('is one answer if it comes with an error', () => expect(read(events, 500)).rejects.toThrow('the answer is'));
});
