import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import { readBytes } from '#verifier/body';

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
