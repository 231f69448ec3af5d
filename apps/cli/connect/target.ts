import { AgentError, withAgentErrors } from '#agent/agent-error';
import { discoverResource } from '#agent/discovery';
import { type Operation, toolCatalogue } from '#agent/tool-catalogue';
import type { ConnectOptions } from './options.js';
import { type Servers, trustedServers } from './trust.js';

const FRESH_MS = 10_000;

export interface Description extends Servers {
  readonly resource: string;
  readonly name: string;
  readonly endpoint: string;
  readonly operations: readonly Operation[];
}

/** The protected server, as anyone may learn of it. It may be down at first, and its tools may change. */
export class Target {
  private known?: { readonly description: Promise<Description>; readonly until: number };

  constructor(
    readonly url: string,
    private readonly options: ConnectOptions,
  ) {}

  describe(): Promise<Description> {
    if (this.known && Date.now() < this.known.until) return this.known.description;
    const description = withAgentErrors(() => this.discover());
    this.known = { description, until: Date.now() + FRESH_MS };
    description.catch(() => (this.known = undefined));
    return description;
  }

  private async discover(): Promise<Description> {
    const found = await discoverResource(this.url);
    const { resource, name = new URL(resource).host } = found;
    const servers = await trustedServers(found, this.options);
    const { data } = toolCatalogue.safeParse(found.catalogue);
    if (!data) throw new AgentError('invalid_target', `${resource} publishes no catalogue of MCP tools`);
    const { mcp_endpoint: endpoint, operations } = data;
    return { ...servers, resource, name, endpoint, operations };
  }
}
