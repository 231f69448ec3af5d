import { randomUUID } from 'node:crypto';
import { ProtocolErrorCode, type Transport } from '@modelcontextprotocol/client';
import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import { invalidRequest } from '#protocol/problem';
import type { Exchange } from '../admission.js';
import { ownerOf } from '../identity.js';
import type { McpIntent, McpServer } from './mcp-server.js';
import { errorReply, isRequest, type Message, type RequestMessage } from './message.js';
import { Outlet } from './outlet.js';
import { Processes, stdioTransport } from './processes.js';
import { noSuchSession, SESSION_HEADER, type SessionIds } from './sessions.js';

/** An MCP server that speaks stdio. Each session gets a process, and so does each owner that uses no sessions. */
export class LocalServer implements McpServer {
  private readonly processes: Processes;

  /** @param olderRevision gives the server's revision if that is one with sessions */
  constructor(
    private readonly settings: GatewaySettings,
    private readonly sessions: SessionIds,
    private readonly olderRevision: () => Promise<string | undefined>,
  ) {
    this.processes = new Processes(settings);
  }

  connect(): Transport {
    return stdioTransport(this.settings.mcp, 'pipe');
  }

  async serve(exchange: Exchange, { message, revision }: McpIntent, session: string | undefined): Promise<void> {
    if (message && revision !== undefined) return this.serveWithoutSession(exchange, message, revision);
    if (message?.method === 'initialize' && isRequest(message)) return this.initialize(exchange, message);

    const { call, response } = exchange;
    const process = session === undefined ? undefined : this.processes.get(session);
    if (session === undefined || !process) {
      await exchange.refund();
      throw session === undefined ? invalidRequest('the Mcp-Session-Id header is missing') : noSuchSession();
    }
    if (response.closed) return exchange.refund();
    if (call.method === 'DELETE') {
      this.processes.stop(session);
      response.writeHead(200).end();
    } else if (!message) {
      process.listen(exchange);
    } else if (isRequest(message)) {
      await process.ask(exchange, message);
    } else {
      process.tell(message);
      response.writeHead(202).end();
    }
  }

  close(): Promise<void> {
    return this.processes.close();
  }

  private async initialize(exchange: Exchange, request: RequestMessage): Promise<void> {
    const session = randomUUID();
    const process = await this.processes.open(session, exchange.caller, true);
    exchange.response.setHeader(SESSION_HEADER, this.sessions.issue(session, exchange.caller));
    let reply: Message | undefined;
    try {
      reply = await process.ask(exchange, request);
    } finally {
      if (!reply?.result) this.processes.stop(session);
    }
  }

  private async serveWithoutSession(exchange: Exchange, message: Message, requested: string): Promise<void> {
    const { caller, response } = exchange;
    if (!isRequest(message)) {
      // Here a request is cancelled by closing its answer, and no other notification has a meaning.
      response.writeHead(202).end();
      return;
    }
    const older = await refundingOnFailure(exchange, this.olderRevision());
    if (older === undefined) {
      const process = await refundingOnFailure(exchange, this.processes.open(ownerOf(caller), caller, false));
      await process.ask(exchange, message);
      return;
    }
    await exchange.refund();
    // At this answer, a client that also knows the older revisions starts a session.
    const { UnsupportedProtocolVersion: code } = ProtocolErrorCode;
    const reply = errorReply(message.id, code, 'Unsupported protocol version', { supported: [older], requested });
    new Outlet(response).end(reply, 400);
  }
}

/** For a step that comes before the server is asked. */
function refundingOnFailure<T>(exchange: Exchange, step: Promise<T>): Promise<T> {
  return step.catch(async (error: unknown) => {
    await exchange.refund();
    throw error;
  });
}
