import http, { type IncomingMessage, type OutgoingHttpHeaders, type RequestOptions } from 'node:http';
import https from 'node:https';
import { urlToHttpOptions } from 'node:url';
import { Problem } from '#protocol/problem';
import type { Passage } from './admission.js';
import { grantEnded, upstreamFailed, upstreamSilent } from './failures.js';

/** Under the five seconds after which common servers close a connection, so that no request races that. */
const IDLE_SOCKET_MS = 4000;

/** Those of one hop, those that would speak for our origin, and those that name the upstream's software. */
const WITHHELD =
  /^(connection|keep-alive|transfer-encoding|upgrade|trailer|proxy-.*|set-cookie|www-authenticate|access-control-.*|alt-svc|strict-transport-security|clear-site-data|mcp-session-id|server|x-powered-by)$/;

export interface UpstreamRequest {
  readonly method: string;
  /** The path and query. */
  readonly target: string;
  /** In lower case. No header of the caller's is sent unless it is here. */
  readonly headers: OutgoingHttpHeaders;
  readonly body?: string;
  /** Set for a stream that may rightly stay silent. */
  readonly isListening?: boolean;
  /** Looks at the answer before it is passed on, and gives headers to lay over its own. */
  inspect(answer: IncomingMessage): OutgoingHttpHeaders | Promise<OutgoingHttpHeaders>;
  /** What to end an event stream with when it breaks off; by default the connection is cut. */
  lastWords?(problem: Problem): string;
}

/** A server that is reached over HTTP, on connections that are kept open. */
export class Upstream {
  readonly url: URL;
  /** With no slash at its end. */
  readonly basePath: string;
  private readonly transport: typeof http | typeof https;
  private readonly agent: http.Agent;
  private readonly address: RequestOptions;
  private readonly credentials: Record<string, string>;

  constructor(
    url: string,
    headers: Record<string, string>,
    private readonly timeoutSeconds: number,
  ) {
    this.url = new URL(url);
    this.basePath = this.url.pathname.replace(/\/$/, '');
    this.transport = this.url.protocol === 'https:' ? https : http;
    this.agent = new this.transport.Agent({ keepAlive: true, timeout: IDLE_SOCKET_MS });
    this.address = urlToHttpOptions(this.url);
    this.credentials = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
  }

  /** Sends a request, once, and streams its answer to the caller. A caller that goes away ends it. */
  async relay(exchange: Passage, request: UpstreamRequest): Promise<void> {
    const { response } = exchange;
    if (response.closed) return exchange.refund();
    const { protocol, hostname, port } = this.address;
    const { method, target: path } = request;
    const headers = this.headersOf(exchange, request);
    const outgoing = this.transport.request({ protocol, hostname, port, agent: this.agent, method, path, headers });
    const state = { connected: false };
    try {
      await new Promise<void>((resolve, reject) => {
        const silence = setTimeout(() => reject(upstreamSilent(this.timeoutSeconds)), this.timeoutSeconds * 1000);
        response.once('close', () => {
          clearTimeout(silence);
          resolve();
        });
        outgoing.on('error', reject).once('socket', (socket) => {
          if (outgoing.reusedSocket) state.connected = true;
          else socket.once(this.transport === https ? 'secureConnect' : 'connect', () => (state.connected = true));
        });
        outgoing.once('response', (answer) => {
          answer.on('error', reject);
          this.pass(answer, exchange, request).then(() => {
            if (request.isListening) clearTimeout(silence);
            else answer.on('data', () => silence.refresh());
          }, reject);
        });
        exchange.watch(request.isListening ?? false, () => reject(grantEnded()));
        outgoing.end(request.body);
      });
      if (!response.writableFinished) outgoing.destroy();
      if (!state.connected) await exchange.refund();
    } catch (error) {
      outgoing.destroy();
      if (!state.connected) await exchange.refund();
      const fault = state.connected ? 'broke off its answer' : 'cannot be reached';
      const problem =
        error instanceof Problem ? error : upstreamFailed(`the server behind this gateway ${fault}`, error);
      const isStream = response.headersSent && isEventStream(response.getHeader('content-type'));
      if (isStream && request.lastWords && !response.writableEnded) response.end(request.lastWords(problem));
      throw problem;
    }
  }

  close(): void {
    this.agent.destroy();
  }

  private headersOf({ identity, call, response }: Passage, { headers, body }: UpstreamRequest): OutgoingHttpHeaders {
    const { traceparent, tracestate } = call.headers;
    const ours = {
      'x-request-id': response.getHeader('x-request-id'),
      'content-length': body === undefined ? undefined : Buffer.byteLength(body),
    };
    const all: OutgoingHttpHeaders = {};
    const sources: OutgoingHttpHeaders[] = [{ traceparent, tracestate }, headers, ours, this.credentials, identity];
    for (const source of sources) {
      for (const name in source) {
        if (source[name] !== undefined) all[name] = source[name];
        else if (name in all) Reflect.deleteProperty(all, name);
      }
    }
    return all;
  }

  private async pass(answer: IncomingMessage, { response }: Passage, request: UpstreamRequest): Promise<void> {
    // Passed on, it would tell the caller that its own token is at fault.
    if (answer.statusCode === 401)
      throw upstreamFailed("the server behind this gateway refuses the gateway's credential");
    const { statusCode = 0 } = answer;
    if (statusCode < 200) throw upstreamFailed('the server behind this gateway gave no proper answer');
    const own = await request.inspect(answer);
    if (response.headersSent || answer.destroyed) return;
    const ofThisHop = answer.headers.connection?.toLowerCase().split(/[\s,]+/) ?? [];
    for (const name in answer.headers) {
      const value = answer.headers[name];
      if (value === undefined || WITHHELD.test(name) || ofThisHop.includes(name) || response.hasHeader(name)) continue;
      response.setHeader(name, value);
    }
    for (const [name, value] of Object.entries(own)) if (value !== undefined) response.setHeader(name, value);
    response.writeHead(statusCode);
    if (isEventStream(answer.headers['content-type'])) response.flushHeaders();
    answer.on('data', (chunk) => {
      if (!response.writableEnded && !response.write(chunk)) answer.pause();
    });
    response.on('drain', () => answer.resume());
    answer.once('end', () => response.end());
  }
}

function isEventStream(type: unknown): boolean {
  return typeof type === 'string' && /^text\/event-stream/i.test(type);
}
