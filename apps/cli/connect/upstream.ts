import {
  Client,
  type ClientCapabilities,
  type FetchLike,
  type Notification,
  ProtocolError,
  ProtocolErrorCode,
  type Request,
  type RequestOptions,
  type Result,
  type ServerCapabilities,
  StreamableHTTPClientTransport,
} from '@modelcontextprotocol/client';
import { z } from 'zod';
import { AgentError } from '#agent/agent-error';
import { lost } from './failures.js';
import { listenUnderAny, noGrant, sendUnder, sendUnderAny, SESSION_OVER } from './granted-fetch.js';
import type { HeldGrant, HeldGrants } from './held-grants.js';
import type { Target } from './target.js';

export const anyResult = z.looseObject({});

/** The client decides how long to wait, and its cancellation is passed on. */
export const NO_DEADLINE = 2 ** 31 - 1;

/** Carries a request's own details through the SDK to `fetch`. It is never sent. */
const TICKET = 'oaa-ticket';

const STREAM_ENDED = 'the stream ended early';

/** The MCP client for which the session is held. */
export interface Downstream {
  readonly isModern: boolean;
  readonly capabilities: ClientCapabilities;
  request(request: Request, signal: AbortSignal): Promise<Result>;
  notify(notification: Notification): Promise<void>;
  connected(client: Client): Promise<void>;
}

export interface Sending extends Pick<RequestOptions, 'signal' | 'onprogress'> {
  readonly under?: HeldGrant;
  /** The request is answered with `{}` unless the server has this. */
  readonly needs?: keyof ServerCapabilities;
}

/** One MCP session with the protected server, which outlasts the grants that its messages are sent under. */
export class Upstream {
  private session?: { readonly client: Promise<Client>; readonly account?: string };
  private readonly tickets = new Map<string, HeldGrant | undefined>();
  private lastTicket = 0;

  constructor(
    private readonly target: Target,
    private readonly grants: HeldGrants,
    private readonly version: string,
  ) {}

  async request(from: Downstream, request: Request, sending: Sending): Promise<Result> {
    if (!sending.under && this.grants.live.length === 0) throw noGrant();
    const client = this.clientFor(from);
    try {
      return await this.send(await client, request, sending);
    } catch (error) {
      if (!(error instanceof AgentError) || error.code !== SESSION_OVER) throw error;
      if (this.session?.client === client) void this.close();
      return this.send(await this.clientFor(from), request, sending);
    }
  }

  async notify(notification: Notification): Promise<void> {
    await (await this.session?.client)?.notification(notification);
  }

  async close(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    const client = await session?.client.catch(() => undefined);
    await (client?.transport as StreamableHTTPClientTransport | undefined)?.terminateSession().catch(() => undefined);
    await client?.close();
  }

  private async send(client: Client, request: Request, { under, needs, ...options }: Sending): Promise<Result> {
    if (needs && !client.getServerCapabilities()?.[needs]) return {};
    const ticket = String(++this.lastTicket);
    this.tickets.set(ticket, under);
    try {
      const headers = { [TICKET]: ticket };
      return await client.request(request, anyResult, {
        ...options,
        headers,
        timeout: NO_DEADLINE,
        allowInputRequired: true,
      });
    } catch (error) {
      const isAnswer = error instanceof ProtocolError && !error.message.endsWith(STREAM_ENDED);
      throw isAnswer || error instanceof AgentError ? error : lost(error);
    } finally {
      this.tickets.delete(ticket);
    }
  }

  private clientFor(from: Downstream): Promise<Client> {
    const { account } = this.grants;
    if (this.session && this.session.account === account) return this.session.client;
    void this.close();
    const client = this.open(from);
    this.session = { client, account };
    client.catch(() => this.session?.client === client && (this.session = undefined));
    return client;
  }

  private async open(from: Downstream): Promise<Client> {
    const { endpoint } = await this.target.describe();
    // In the client's own era, the server's requests reach it in the form that it knows.
    const client = new Client(
      { name: 'oaa-connect', version: this.version },
      { capabilities: from.capabilities, versionNegotiation: { mode: from.isModern ? 'auto' : 'legacy' } },
    );
    client.fallbackRequestHandler = ({ method, params }, { mcpReq }) => from.request({ method, params }, mcpReq.signal);
    client.fallbackNotificationHandler = ({ method, params }) => from.notify({ method, params });
    await client.connect(new Transport(new URL(endpoint), { fetch: this.fetch })).catch((error: unknown) => {
      const { message, cause, data } = error as Error & { data?: { cause?: unknown } };
      throw [error, cause, data?.cause].find((e) => e instanceof AgentError) ?? new AgentError('unavailable', message);
    });
    await from.connected(client);
    return client;
  }

  private readonly fetch: FetchLike = (url, init) => {
    if (init?.method === 'GET') return listenUnderAny(this.grants, url, init);
    const headers = new Headers(init?.headers);
    const under = this.tickets.get(headers.get(TICKET) ?? '');
    headers.delete(TICKET);
    return under ? sendUnder(under, url, { ...init, headers }) : sendUnderAny(this.grants, url, { ...init, headers });
  };
}

/** The SDK leaves a request waiting when its stream ends with no answer. */
class Transport extends StreamableHTTPClientTransport {
  override send(...[message, options]: Parameters<StreamableHTTPClientTransport['send']>): Promise<void> {
    if (!('method' in message && 'id' in message) || options?.onRequestStreamEnd) return super.send(message, options);
    const error = { code: ProtocolErrorCode.InternalError, message: STREAM_ENDED };
    // An id that has had its answer is unknown by now, and the SDK drops this second one.
    const onRequestStreamEnd = (): void => this.onmessage?.({ jsonrpc: '2.0', id: message.id, error });
    return super.send(message, { ...options, onRequestStreamEnd });
  }
}
