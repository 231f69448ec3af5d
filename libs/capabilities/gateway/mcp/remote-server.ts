import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { INTERNAL_ERROR, StreamableHTTPClientTransport, type Transport } from '@modelcontextprotocol/client';
import { cappedMessages } from '#outbound/capped';
import { invalidRequest } from '#protocol/problem';
import { headerOf } from '#verifier/call';
import type { Exchange } from '../admission.js';
import { upstreamFailed } from '../failures.js';
import { Upstream } from '../upstream.js';
import type { McpIntent, McpServer } from './mcp-server.js';
import { asEvent, errorReply, isRequest } from './message.js';
import { SESSION_HEADER, type SessionIds } from './sessions.js';

/** An MCP server that speaks streamable HTTP. It keeps its own sessions, so the gateway keeps nothing. */
export class RemoteServer implements McpServer {
  private readonly upstream: Upstream;

  constructor(
    url: string,
    private readonly headers: Record<string, string>,
    timeoutSeconds: number,
    private readonly sessions: SessionIds,
  ) {
    this.upstream = new Upstream(url, headers, timeoutSeconds);
  }

  connect(): Transport {
    return new StreamableHTTPClientTransport(this.upstream.url, {
      requestInit: { headers: this.headers },
      fetch: async (url, init) => cappedMessages(await fetch(url, init)),
    });
  }

  async serve(exchange: Exchange, intent: McpIntent, session: string | undefined): Promise<void> {
    const { call, response } = exchange;
    const { message, revision, mirrored } = intent;
    // Outside a session all callers' ids are alike to the server, so these could touch the request of another.
    if (session === undefined && message && !isRequest(message) && message.method !== 'notifications/initialized') {
      if (message.method === undefined) throw invalidRequest('a reply needs the Mcp-Session-Id of its request');
      response.writeHead(202).end();
      return;
    }
    const { pathname, search } = this.upstream.url;
    await this.upstream.relay(exchange, {
      method: call.method,
      target: pathname + search,
      headers: {
        accept: call.method === 'GET' ? 'text/event-stream' : 'application/json, text/event-stream',
        'content-type': message && 'application/json',
        'mcp-protocol-version': revision ?? headerOf(call, 'mcp-protocol-version'),
        'last-event-id': message ? undefined : headerOf(call, 'last-event-id'),
        [SESSION_HEADER]: session,
        ...(revision !== undefined && mirrored),
      },
      body: message && JSON.stringify(message),
      isListening: call.method === 'GET' || message?.method === 'subscriptions/listen',
      inspect: (answer) => this.inspect(answer, exchange, session),
      // The blank line closes an event that was cut short.
      lastWords: ({ message: reason }) =>
        message?.id === undefined ? '' : `\n\n${asEvent(errorReply(message.id, INTERNAL_ERROR, reason))}`,
    });
  }

  close(): Promise<void> {
    this.upstream.close();
    return Promise.resolve();
  }

  private async inspect(answer: IncomingMessage, exchange: Exchange, session?: string): Promise<OutgoingHttpHeaders> {
    const { statusCode: status = 0 } = answer;
    if (status >= 300 && status < 400)
      throw upstreamFailed('the MCP server behind this gateway redirects; gateway.mcp.url must be its exact URL');
    // The transport gives this status the one meaning that the session is gone, so no tool ran.
    if (status === 404 && session !== undefined) await exchange.refund();
    const opened = headerOf(answer, SESSION_HEADER);
    return { [SESSION_HEADER]: opened && this.sessions.issue(opened, exchange.caller) };
  }
}
