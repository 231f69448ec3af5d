import { setTimeout as sleep } from 'node:timers/promises';
import {
  Client,
  type ClientCapabilities,
  StreamableHTTPClientTransport,
  type ServerCapabilities,
  type Tool,
  type Transport,
} from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';

const ANSWER_MS = 60_000;
const PROBE_MS = 10_000;
const FAREWELL_MS = 1000;
const LAST_WORDS_LENGTH = 1000;

/** A server may list a tool only to clients that could answer it. This client calls no tool, so it is never asked. */
const ABLE: ClientCapabilities = {
  sampling: {},
  elicitation: { form: {}, url: {} },
  tasks: { requests: { sampling: { createMessage: {} }, elicitation: { create: {} } } },
};

/** What an MCP server has to offer. */
export interface Findings {
  readonly tools: readonly Tool[];
  readonly capabilities: ServerCapabilities;
  /** The server's revision, if it knows none that does without sessions. */
  readonly olderRevision?: string;
}

/** The gateway's own connection to the server, over which it lists the tools and hears of changes to them. */
export class Survey {
  /** The end of what a stdio server wrote to standard error. This copy serves no user, so it can quote none. */
  lastWords = '';
  private client?: Client;
  private transport?: Transport;

  constructor(
    private readonly connect: () => Transport,
    private readonly allowRoots: boolean,
    private readonly onChange: () => void,
  ) {}

  async look(): Promise<Findings> {
    // A connection that has served before may only have lost its session.
    const findings = this.client && (await this.list(this.client).catch(() => undefined));
    if (findings) return findings;
    await this.close();
    return this.list(await this.open());
  }

  async close(): Promise<void> {
    const { client, transport } = this;
    this.client = this.transport = undefined;
    if (transport instanceof StreamableHTTPClientTransport) {
      await Promise.race([
        transport.terminateSession().catch(() => undefined),
        sleep(FAREWELL_MS, undefined, { ref: false }),
      ]);
    }
    await client?.close();
    await transport?.close();
  }

  private async open(): Promise<Client> {
    const client = new Client(
      { name: 'open-agent-auth-gateway', version: '1' },
      {
        capabilities: this.allowRoots ? { ...ABLE, roots: {} } : ABLE,
        versionNegotiation: { mode: 'auto', probe: { timeoutMs: PROBE_MS } },
        listChanged: { tools: { autoRefresh: false, debounceMs: 50, onChanged: this.onChange } },
      },
    );
    if (this.allowRoots) client.setRequestHandler('roots/list', () => ({ roots: [] }));
    const transport = (this.transport = this.connect());
    this.lastWords = '';
    if (transport instanceof StdioClientTransport) {
      transport.stderr?.on('data', (chunk) => {
        this.lastWords = (this.lastWords + String(chunk)).slice(-LAST_WORDS_LENGTH);
      });
    }
    await client.connect(transport, { timeout: ANSWER_MS });
    return (this.client = client);
  }

  private async list(client: Client): Promise<Findings> {
    const capabilities = client.getServerCapabilities() ?? {};
    // Without a cursor, the SDK follows the pages to their end.
    const listing =
      capabilities.tools && (await client.listTools(undefined, { timeout: ANSWER_MS, cacheMode: 'bypass' }));
    const olderRevision = client.getProtocolEra() === 'modern' ? undefined : client.getNegotiatedProtocolVersion();
    return { tools: listing?.tools ?? [], capabilities, olderRevision };
  }
}
