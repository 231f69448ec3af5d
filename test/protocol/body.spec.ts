import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import { promisify } from 'node:util';
import express from 'express';
import fc from 'fast-check';
import { hash } from '#protocol/hash';
import { MAX_BODY_BYTES, readBytes } from '#verifier/body';

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

test('a body is read though a middleware has paused it', async () => {
  const server = http.createServer(async (request, response) => response.end(await readBytes(request.pause())));
  const answer = await fetch(await listening(server), { method: 'POST', body: 'the body' });
  expect(await answer.text()).toBe('the body');
  server.close().closeAllConnections();
});

test('over HTTP/2 a body needs no header to announce it', async () => {
  const server = http2.createServer(async (request, response) => response.end(await readBytes(request)));
  const session = http2.connect(await listening(server));
  const answer = await session.request({ ':method': 'POST' }).end('the body').toArray();
  expect(answer.join('')).toBe('the body');
  session.close();
  server.close();
});

test("the bytes, or the status of the refusal, are what Express's own reader gives", async () => {
  const raw = promisify(express.raw({ type: () => true, limit: MAX_BODY_BYTES, inflate: false }));
  const server = http.createServer(async (request, response) => {
    const reading =
      request.url === '/ours' ? readBytes(request) : raw(request, response).then(() => request.body ?? '');
    const outcome = await reading.then(hash, ({ status }) => String(status));
    if (!request.readableEnded) await once(request.resume(), 'end');
    response.end(outcome);
  });
  const url = await listening(server);
  const nearTheLimit = fc.integer({ min: -2, max: 2 }).map((more) => Buffer.alloc(MAX_BODY_BYTES + more));
  const chunks = fc.array(fc.oneof({ arbitrary: fc.uint8Array(), weight: 6 }, nearTheLimit), { maxLength: 3 });
  const coding = fc.constantFrom(undefined, 'identity', 'IDENTITY', 'gzip');
  const property = fc.asyncProperty(chunks, fc.boolean(), coding, async (parts, isChunked, encoding) => {
    const framing = isChunked ? { 'transfer-encoding': 'chunked' } : { 'content-length': Buffer.concat(parts).length };
    const headers = { ...framing, ...(encoding && { 'content-encoding': encoding }) };
    const outcomeAt = async (path) => {
      const request = http.request(url + path, { method: 'POST', headers });
      for (const part of parts) request.write(part);
      const [answer] = await once(request.end(), 'response');
      return (await answer.toArray()).join('');
    };
    expect(await outcomeAt('/ours')).toBe(await outcomeAt('/theirs'));
  });
  await fc
    .assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: 100 })
    .finally(() => server.close().closeAllConnections());
});
