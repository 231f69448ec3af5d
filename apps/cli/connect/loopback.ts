import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Liquid } from 'liquidjs';
import { packageFile } from '#config/package-files';
import type { Notice } from '#infrastructure/http/pages';
import { setSecurityHeaders } from '#infrastructure/http/security-headers';

export type Reply = { readonly redirect: string } | (Notice & { readonly status: number });

const ASSETS = new Map([
  ['/oaa-assets/style.css', { file: 'style.css', type: 'text/css' }],
  ['/oaa-assets/icon.svg', { file: 'icon.svg', type: 'image/svg+xml' }],
]);

const liquid = new Liquid({
  root: packageFile('templates'),
  extname: '.html',
  outputEscape: 'escape',
  jsTruthy: true,
});

/** Listens for the person's browser on a free port (RFC 8252 §7.3), and gives the origin. */
export async function listenOnLoopback(site: string, visit: (url: URL) => Promise<Reply>): Promise<string> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  // Neither the listener nor a browser's idle connection keeps the process alive.
  server.unref().on('connection', (socket) => socket.unref());
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  const answer = async ({ method, headers, url: target }: IncomingMessage, response: ServerResponse): Promise<void> => {
    setSecurityHeaders(response);
    // Another Host means a web page whose own name was pointed at this address.
    const url = headers.host === host ? URL.parse(`http://${host}${target ?? ''}`) : null;
    if (!url || method !== 'GET') return void response.writeHead(url ? 405 : 421).end();
    const asset = ASSETS.get(url.pathname);
    if (asset) {
      const content = await readFile(packageFile('templates', 'assets', asset.file));
      return void response.writeHead(200, { 'Content-Type': asset.type }).end(content);
    }
    const reply = await visit(url);
    if ('redirect' in reply) return void response.writeHead(303, { Location: reply.redirect }).end();
    const page = (await liquid.renderFile('notice', reply, { globals: { site } })) as string;
    response.writeHead(reply.status, { 'Content-Type': 'text/html; charset=utf-8' }).end(page);
  };
  server.on('request', (request, response) => void answer(request, response).catch(() => response.destroy()));
  return `http://${host}`;
}
