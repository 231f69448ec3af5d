import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Role } from '#config/role';
import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import type { Route } from '#infrastructure/http/route-table';
import { MasterKey } from '#infrastructure/keys/master-key';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Readiness } from '#infrastructure/monitoring/readiness';
import { Problem } from '#protocol/problem';
import { headerOf, type IncomingCall } from '#verifier/call';
import { MCP_PATH } from '#verifier/catalogue';
import { Operations } from '../../workload-identity/verifying/operations.js';
import { Admission } from '../admission.js';
import { readIntent } from './intent.js';
import { LocalServer } from './local-server.js';
import type { McpIntent, McpServer } from './mcp-server.js';
import { Offerings } from './offerings.js';
import { RemoteServer } from './remote-server.js';
import { SESSION_HEADER, SessionIds } from './sessions.js';

/** How long a start waits for the first list of tools, before it goes on without being ready. */
const START_MS = 15_000;

/** As the route table matches it, so that the role's own MCP endpoint gets nothing. */
const ENDPOINT = new RegExp(`^${MCP_PATH}/?$`, 'i');

/** Stands at the role's MCP endpoint, if an MCP server is configured. */
@Injectable()
export class McpGateway implements OnModuleDestroy {
  private readonly settings: GatewaySettings;
  private readonly sessions: SessionIds;
  private readonly server: McpServer;
  private readonly offerings: Offerings;
  private readonly isConfigured: boolean;

  constructor(
    private readonly admission: Admission,
    private readonly operations: Operations,
    role: Role,
    masterKey: MasterKey,
    readiness: Readiness,
    @Inject(LOG) log: Log,
  ) {
    const settings = (this.settings = role.capabilities.gateway);
    const { command, url, headers } = settings.mcp;
    this.isConfigured = operations.catalogue.relaysMcp = (command ?? url) !== undefined;
    this.sessions = new SessionIds(masterKey, role.issuer);
    this.server =
      url === undefined
        ? new LocalServer(settings, this.sessions, () => this.offerings.olderRevision())
        : new RemoteServer(url, headers, settings.timeoutSeconds, this.sessions);
    this.offerings = new Offerings(this.server, operations.catalogue, settings, log);
    if (this.isConfigured) readiness.add('mcp-server', () => this.names !== undefined);
  }

  /** The server's operations; nothing until it has listed them. */
  get names(): string[] | undefined {
    return this.isConfigured ? this.offerings.names : [];
  }

  get listed(): Promise<string[]> {
    return this.offerings.listed;
  }

  serves({ path }: Route): boolean {
    return this.isConfigured && path === MCP_PATH;
  }

  /** A command that fails is a mistake in the settings, while a server at a URL may just not be up yet. */
  async start(): Promise<void> {
    if (!this.isConfigured) return;
    if (this.operations.tools.size > 0) {
      throw new StartupError(`gateway.mcp and the app's own tools would both be at ${MCP_PATH}; give each a role`);
    }
    await Promise.race([this.offerings.refresh(), sleep(START_MS, undefined, { ref: false })]);
    const { command } = this.settings.mcp;
    const { failure } = this.offerings;
    if (command === undefined || !failure) return;
    const { code, message } = failure.error as NodeJS.ErrnoException;
    const reason =
      code === 'ENOENT'
        ? 'there is no such program or working folder. It is run without a shell, so its arguments go under "args"'
        : `${message}\n${failure.lastWords}`.trim();
    throw new StartupError(`gateway.mcp.command "${command}" did not start an MCP server: ${reason}`);
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.offerings.close(), this.server.close()]);
  }

  /** Serves a request if it is for the MCP endpoint. */
  take(path: string, request: IncomingMessage, response: ServerResponse): Promise<void> | undefined {
    return this.isConfigured && ENDPOINT.test(path) ? this.serve(request, response) : undefined;
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const read = (call: IncomingCall): Promise<McpIntent> => readIntent(call, this.offerings, this.settings.mcp);
    const [exchange, intent] = await this.admission.admit(request, response, read);
    const { call, caller } = exchange;
    const usesSession = intent.revision === undefined && intent.message?.method !== 'initialize';
    const id = usesSession ? headerOf(call, SESSION_HEADER) : undefined;
    // Outside a session, a stream could carry what the server means for others.
    if (call.method !== 'POST' && (id === undefined || !['GET', 'DELETE'].includes(call.method))) {
      const detail = 'this endpoint takes POST, and within a session GET and DELETE';
      throw new Problem(405, 'method_not_allowed', detail, { headers: { Allow: 'POST' } });
    }
    let session: string | undefined;
    try {
      session = id && this.sessions.open(id, caller);
    } catch (error) {
      await exchange.refund();
      throw error;
    }
    if (intent.message?.method === 'notifications/roots/list_changed' && !this.settings.mcp.allowRoots) {
      response.writeHead(202).end();
    } else {
      await this.server.serve(exchange, intent, session);
    }
  }
}
