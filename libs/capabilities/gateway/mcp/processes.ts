import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import { unavailable } from '#protocol/problem';
import type { VerifiedCaller } from '#verifier/call';
import { upstreamFailed } from '../failures.js';
import { identityVariables, userOf } from '../identity.js';
import { ServerProcess } from './server-process.js';
import { STDIO_LIMIT } from './stdio-limit.js';

const SWEEP_MS = 1000;

interface Entry {
  readonly user: string;
  readonly process: ServerProcess;
  readonly started: Promise<void>;
}

/** The SDK runs the command without a shell, and passes on only such variables of ours as `PATH` and `HOME`. */
export function stdioTransport(
  { command = '', args, env, cwd }: GatewaySettings['mcp'],
  stderr: 'pipe' | 'ignore',
  variables: Record<string, string> = {},
): StdioClientTransport {
  return new StdioClientTransport({ command, args, cwd, stderr, env: { ...env, ...variables }, ...STDIO_LIMIT });
}

/** The running copies of a stdio server, bounded in number and in idle time. */
export class Processes {
  private readonly entries = new Map<string, Entry>();
  /** Those that have been told to end and have yet to, with their users. */
  private readonly stopping = new Map<Promise<void>, string>();
  private readonly sweeper = setInterval(() => this.sweep(), SWEEP_MS).unref();
  private isClosed = false;

  constructor(private readonly settings: GatewaySettings) {}

  get(key: string): ServerProcess | undefined {
    return this.entries.get(key)?.process;
  }

  /** The process of this key, which is started if there is none. */
  async open(key: string, caller: VerifiedCaller, hasSession: boolean): Promise<ServerProcess> {
    const { process, started } = this.entries.get(key) ?? this.start(key, caller, hasSession);
    await started.catch((error: unknown) => {
      this.stop(key);
      throw upstreamFailed('the MCP server behind this gateway cannot be started', error);
    });
    return process;
  }

  stop(key: string): void {
    const entry = this.entries.get(key);
    if (!entry) return;
    this.entries.delete(key);
    const stopped = entry.process.stop();
    this.stopping.set(stopped, entry.user);
    void stopped.finally(() => this.stopping.delete(stopped));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.sweeper);
    for (const key of this.entries.keys()) this.stop(key);
    await Promise.all(this.stopping.keys());
  }

  private start(key: string, caller: VerifiedCaller, hasSession: boolean): Entry {
    if (this.isClosed) throw unavailable('this server is stopping');
    const user = userOf(caller);
    this.makeRoomFor(user);
    // What a server writes there may quote a user's arguments, which have no place in our log.
    const transport = stdioTransport(this.settings.mcp, 'ignore', identityVariables(caller));
    const process: ServerProcess = new ServerProcess(transport, hasSession, this.settings.timeoutSeconds, () => {
      if (this.get(key) === process) this.entries.delete(key);
    });
    const entry = { user, process, started: transport.start() };
    this.entries.set(key, entry);
    return entry;
  }

  /** Clients often leave without ending their session, so a user's oldest gives way. Another user's never does. */
  private makeRoomFor(user: string): void {
    const { maxProcesses, maxProcessesPerUser } = this.settings.mcp;
    const ending = [...this.stopping.values()];
    if (ending.length >= maxProcesses || ending.filter((other) => other === user).length >= maxProcessesPerUser) {
      throw unavailable('earlier MCP sessions are still ending; try again shortly');
    }
    const own = [...this.entries].filter(([, entry]) => entry.user === user);
    if (own.length < maxProcessesPerUser && this.entries.size < maxProcesses) return;
    const [spare] = own
      .map(([key, { process }]) => ({ key, process }))
      .filter(({ process }) => !process.isBusy && !process.isListenedTo)
      .sort((a, b) => a.process.lastUsed - b.process.lastUsed);
    if (!spare) throw unavailable('as many MCP sessions are open as this gateway allows; end one, or try again later');
    this.stop(spare.key);
  }

  private sweep(): void {
    const cutoff = Date.now() - this.settings.mcp.idleSeconds * 1000;
    for (const [key, { process }] of this.entries) {
      if (!process.isBusy && !process.isListenedTo && process.lastUsed < cutoff) this.stop(key);
    }
  }
}
