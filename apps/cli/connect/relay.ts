/* eslint-disable @typescript-eslint/no-deprecated -- a relay needs the low-level server, and all that older revisions have */
import type { Client } from '@modelcontextprotocol/client';
import {
  type ClientCapabilities,
  type Notification,
  type Progress,
  ProtocolError,
  ProtocolErrorCode,
  type Request,
  type Result,
  Server,
  type ServerContext,
  SUBSCRIPTION_ID_META_KEY,
} from '@modelcontextprotocol/server';
import { AgentError } from '#agent/agent-error';
import type { AuthorizedRequests, Forward } from './authorized.js';
import { declaredIn, type Elicitation, elicitationByRequest, elicitationByRoundTrip } from './elicitation.js';
import { wordsFor } from './failures.js';
import { capabilitiesOf, isOffered, list, LISTS } from './offerings.js';
import type { ConnectOptions } from './options.js';
import type { Description, Target } from './target.js';
import { anyResult, type Downstream, NO_DEADLINE, type Upstream } from './upstream.js';

export interface RelayParts {
  readonly target: Target;
  readonly upstream: Upstream;
  readonly authorized: AuthorizedRequests;
  readonly options: ConnectOptions;
  /** The server, if it answered at the start. */
  readonly known?: Description;
}

const AUTHORIZED = ['tools/call', 'resources/read', 'resources/subscribe', 'prompts/get', 'completion/complete'];
const LISTED = ['tools', 'resources', 'prompts'] as const;

const ignore = (): void => undefined;

/** The MCP server that the desktop client talks to. It answers the handshake itself, so that nothing waits on a person. */
export class Relay implements Downstream {
  readonly server: Server;
  capabilities: ClientCapabilities = {};
  private logLevel?: Request;

  constructor(
    readonly isModern: boolean,
    private readonly parts: RelayParts,
  ) {
    this.server = new Server(
      { name: 'oaa-connect', title: new URL(parts.target.url).host, version: parts.options.version },
      { capabilities: capabilitiesOf(parts.known, isModern, parts.options) },
    );
    this.route();
  }

  request(request: Request, signal: AbortSignal): Promise<Result> {
    return this.server.request(request, anyResult, { signal, timeout: NO_DEADLINE });
  }

  notify({ method, params }: Notification): Promise<void> {
    // A subscription with the server is ours, and the client has its own with us.
    Reflect.deleteProperty(params?._meta ?? {}, SUBSCRIPTION_ID_META_KEY);
    return this.server.notification({ method, params }).catch(ignore);
  }

  async connected(client: Client): Promise<void> {
    const has = client.getServerCapabilities() ?? {};
    if (has.logging && this.logLevel) await client.request(this.logLevel, anyResult).catch(ignore);
    const changing = LISTED.filter((kind) => has[kind]?.listChanged).map(
      (kind) => [`${kind}ListChanged`, true] as const,
    );
    if (client.getProtocolEra() === 'modern' && changing.length > 0)
      client.listen(Object.fromEntries(changing)).catch(ignore);
    for (const kind of LISTED) if (has[kind]) await this.notify({ method: `notifications/${kind}/list_changed` });
  }

  private route(): void {
    const { target, upstream, authorized } = this.parts;
    for (const method of AUTHORIZED) {
      this.handle(method, (request, forward, context) =>
        authorized.send(request, context, forward, this.elicitationFor(context)),
      );
    }
    for (const method of LISTS) this.handle(method, (request, forward) => list(target, request, forward));
    this.handle('resources/unsubscribe', (request, forward) => forward(request));
    this.handle('logging/setLevel', async (request, forward) => {
      this.logLevel = request;
      return (await forward(request, { needs: 'logging' }).catch(ignore)) ?? {};
    });
    this.server.setNotificationHandler('notifications/roots/list_changed', (changed) => upstream.notify(changed));
  }

  private handle(
    method: string,
    handler: (request: Request, forward: Forward, context: ServerContext) => Promise<Result>,
  ): void {
    if (!isOffered(method, this.server.getCapabilities())) return;
    const answer = async ({ params }: Request, context: ServerContext): Promise<Result> => {
      const { sampling, elicitation, roots } = declaredIn(context) ?? this.server.getClientCapabilities() ?? {};
      this.capabilities = { sampling, elicitation, roots };
      try {
        return await handler({ method, params }, this.forwardFor(context), context);
      } catch (error) {
        if (!(error instanceof AgentError)) throw error;
        if (method === 'tools/call') return { isError: true, content: [{ type: 'text', text: wordsFor(error) }] };
        throw new ProtocolError(ProtocolErrorCode.InternalError, wordsFor(error), { code: error.code });
      }
    };
    this.server.setRequestHandler(method as 'ping', answer);
  }

  private forwardFor({ mcpReq: { signal, notify, _meta: { progressToken } = {} } }: ServerContext): Forward {
    const onprogress = (progress: Progress): void =>
      void notify({ method: 'notifications/progress', params: { ...progress, progressToken } }).catch(ignore);
    return (request, sending) =>
      this.parts.upstream.request(this, request, {
        ...sending,
        signal,
        ...(progressToken !== undefined && { onprogress }),
      });
  }

  private elicitationFor(context: ServerContext): Elicitation | undefined {
    if (!this.capabilities.elicitation?.url) return undefined;
    // A completion cannot be answered with a request for input.
    if (this.isModern)
      return context.mcpReq.method === 'completion/complete' ? undefined : elicitationByRoundTrip(context);
    return elicitationByRequest(context, (elicitationId) => {
      void this.notify({ method: 'notifications/elicitation/complete', params: { elicitationId } });
    });
  }
}
