import type { Tool } from '@modelcontextprotocol/client';
import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import type { Log } from '#infrastructure/monitoring/log';
import { unavailable } from '#protocol/problem';
import type { Catalogue, RelayedOperation } from '#verifier/catalogue';
import { defaultsOf } from '../operations/argument-check.js';
import { type Offer, relayedOperation } from '../operations/relayed-operation.js';
import { shown } from '../operations/spelling.js';
import type { McpServer } from './mcp-server.js';
import { GUARDED, methodOffers } from './methods.js';
import { type Findings, Survey } from './survey.js';

const REFRESH_MS = 30_000;
const RETRY_MS = 1000;

/** The MCP server's operations, kept in step with its `tools/list`. */
export class Offerings {
  /** Why the last look failed, if it did. */
  failure?: { readonly error: unknown; readonly lastWords: string };
  private onListed?: (names: string[]) => void;
  /** Gives the names of the first listing. */
  readonly listed = new Promise<string[]>((resolve) => (this.onListed = resolve));
  private readonly survey: Survey;
  private findings?: Findings;
  private operations = new Map<string, RelayedOperation>();
  private looking?: Promise<void>;
  private lookedAt = 0;
  private failures = 0;
  private timer?: NodeJS.Timeout;
  private isClosed = false;

  constructor(
    server: Pick<McpServer, 'connect'>,
    private readonly catalogue: Catalogue,
    private readonly settings: GatewaySettings,
    private readonly log: Log,
  ) {
    // A look that is under way may be from before the change.
    const onChange = (): void => void Promise.resolve(this.looking).then(() => this.refresh());
    this.survey = new Survey(() => server.connect(), settings.mcp.allowRoots, onChange);
  }

  get names(): string[] | undefined {
    return this.findings && [...this.operations.keys()];
  }

  async find(name: string): Promise<RelayedOperation | undefined> {
    if (!this.operations.has(name)) await this.catchUp();
    return this.operations.get(name);
  }

  async olderRevision(): Promise<string | undefined> {
    if (!this.findings) await this.catchUp();
    return this.findings?.olderRevision;
  }

  /** It never fails: what was known stays, and the next look comes sooner. */
  refresh(): Promise<void> {
    if (this.isClosed) return Promise.resolve();
    return (this.looking ??= this.look().finally(() => (this.looking = undefined)));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    await this.survey.close();
  }

  /** A server need not announce a new tool. Callers who guess names cause one look a second at most. */
  private async catchUp(): Promise<void> {
    await (Date.now() - this.lookedAt < RETRY_MS ? this.looking : this.refresh());
    if (!this.findings) throw unavailable('the MCP server behind this gateway has not yet listed its tools');
  }

  private async look(): Promise<void> {
    clearTimeout(this.timer);
    try {
      this.adopt(await this.survey.look());
      this.failure = undefined;
      this.failures = 0;
    } catch (error) {
      this.failure = { error, lastWords: this.survey.lastWords };
      if (++this.failures === 2) this.log.warn({ err: error }, "the MCP server's tools cannot be listed");
    }
    this.lookedAt = Date.now();
    const pause = this.failure ? Math.min(RETRY_MS * this.failures, REFRESH_MS) : REFRESH_MS;
    if (this.isClosed) await this.survey.close();
    else this.timer = setTimeout(() => void this.refresh(), pause).unref();
  }

  private adopt(findings: Findings): void {
    if (JSON.stringify(findings) === JSON.stringify(this.findings)) return;
    const taken = this.catalogue.namesBeside(this);
    const operations = new Map<string, RelayedOperation>();
    for (const offer of [...findings.tools.map(offerOf), ...methodOffers(findings.capabilities)]) {
      const { name, isTool } = offer;
      try {
        if (taken.has(name) || operations.has(name) || (isTool && GUARDED.has(name))) {
          throw new Error('its name stands for another operation');
        }
        operations.set(name, relayedOperation(offer, this.settings));
      } catch (error) {
        this.log.warn(`the MCP server's ${shown(name)} is left out: ${(error as Error).message}`);
      }
    }
    this.findings = findings;
    this.operations = operations;
    this.catalogue.relay(this, [...operations.values()]);
    this.onListed?.([...operations.keys()]);
  }
}

function offerOf({ name, title, annotations, description, inputSchema: schema }: Tool): Offer {
  const defaults = defaultsOf(schema.properties);
  return { name, title: title ?? annotations?.title, description, schema, defaults, isTool: true };
}
