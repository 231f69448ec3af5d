import * as http from 'node:http';
import * as https from 'node:https';
import { isIP } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { responseOf } from '#outbound/response';
import type { Instance } from './registries.js';

const CONNECT_MS = 2000;
const POOL = { keepAlive: true, timeout: 4000 };

/** No connection was made, so the request can safely go elsewhere. */
export class NotSent extends Error {}

/**
 * Sends requests for one origin to addresses of the caller's choice, as if DNS had given them. Over TLS the certificate
 * must be that of the origin, whatever the address; `fetch` cannot be told so.
 */
export class Dialler {
  private readonly isSecure: boolean;
  private readonly agent: http.Agent;

  constructor(private readonly origin: URL) {
    const name = origin.hostname.replace(/^\[|\]$/g, '');
    this.isSecure = origin.protocol === 'https:';
    this.agent = this.isSecure
      ? new https.Agent({
          ...POOL,
          servername: isIP(name) ? '' : name,
          checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
        })
      : new http.Agent(POOL);
  }

  async send({ host, port }: Instance, url: URL, init: RequestInit): Promise<Response> {
    const given = new Request(url, { ...init, signal: null });
    const body = given.body ? Buffer.from(await given.arrayBuffer()) : undefined;
    const request = (this.isSecure ? https : http).request({
      agent: this.agent,
      host,
      port,
      method: given.method,
      path: url.pathname + url.search,
      headers: { ...Object.fromEntries(given.headers), host: this.origin.host },
      signal: init.signal ?? undefined,
    });
    return responseOf(await this.exchange(request, body));
  }

  private exchange(request: http.ClientRequest, body: Buffer | undefined): Promise<http.IncomingMessage> {
    return new Promise((resolve, reject) => {
      let isSent = false;
      const deadline = setTimeout(() => request.destroy(new Error(`no connection in ${CONNECT_MS} ms`)), CONNECT_MS);
      const send = (): void => {
        clearTimeout(deadline);
        isSent = true;
        request.end(body);
      };
      request.once('socket', (socket) => {
        if (request.reusedSocket) send();
        else socket.once(this.isSecure ? 'secureConnect' : 'connect', send);
      });
      request.once('response', resolve).on('error', (cause) => {
        clearTimeout(deadline);
        reject(isSent ? cause : new NotSent(cause.message, { cause }));
      });
    });
  }
}
