import { once } from 'node:events';
import { createServer } from 'node:http';
import { jest } from '@jest/globals';
import { KeySourceUnreachable } from '#capabilities/callers/caller-methods';

const servers = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));
afterEach(() => jest.restoreAllMocks());

/** Serves `files`, each a body, a status, or `'cut'` for a connection that breaks. */
export async function source(files = {}) {
  const asked = [];
  const server = createServer(({ url, socket }, response) => {
    asked.push(url);
    const file = files[url] ?? 404;
    if (file === 'cut') socket.destroy();
    else if (typeof file === 'number') response.writeHead(file).end();
    else response.end(typeof file === 'string' || Buffer.isBuffer(file) ? file : JSON.stringify(file));
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, files, asked };
}

/** Moves the clock on, until the end of the test. */
export function pass(seconds) {
  const now = Date.now() + seconds * 1000;
  jest.spyOn(Date, 'now').mockReturnValue(now);
}

export const requestWith = (headers, remoteAddress = '127.0.0.1') => ({
  socket: { remoteAddress },
  headersDistinct: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, [value].flat()])),
});

/** The caller's id, `not mine`, `outage`, or a refusal's status and detail. */
export const verdict = (method, headers, peer = undefined) =>
  method.identify(requestWith(headers, peer)).then(
    (principal) => principal?.id ?? 'not mine',
    (error) => (error instanceof KeySourceUnreachable ? 'outage' : `${error.status} ${error.message}`),
  );
