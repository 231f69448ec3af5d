import type { Transport } from '@modelcontextprotocol/client';
import type { Exchange, Intent } from '../admission.js';
import type { Message } from './message.js';

/** What a request at the MCP endpoint asks for. A GET or a DELETE has no message. */
export interface McpIntent extends Intent {
  readonly message?: Message;
  /** Set from 2026-07-28 on, where there are no sessions. */
  readonly revision?: string;
  readonly mirrored?: Record<string, string>;
}

/** The MCP server behind the gateway. */
export interface McpServer {
  /** A connection of the gateway's own, which serves no caller. */
  connect(): Transport;
  /** @param session the server's own id of the caller's session */
  serve(exchange: Exchange, intent: McpIntent, session: string | undefined): Promise<void>;
  close(): Promise<void>;
}
