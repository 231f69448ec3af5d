import { AgentError, withAgentErrors } from '../../agent-error.js';
import { discoverResource } from '../../discovery.js';
import type { AllowedCall } from '../../policy-builder.js';
import { completedArguments, type Operation, toolCatalogue } from '../../tool-catalogue.js';
import type { Arguments, Step } from '../formats.js';
import { McpSession } from './mcp-session.js';

interface Protection {
  readonly resource: string;
  readonly operations: readonly Operation[];
}

export interface Need {
  readonly resource: string;
  readonly call: AllowedCall;
}

/** A call as it will be sent, and the approval that it needs if its server is a protected resource. */
export interface McpCall {
  readonly args: Arguments;
  readonly needs?: Need;
}

/** An MCP server, for the length of one round of steps. */
export class McpServer {
  private protection?: Promise<Protection | undefined>;
  private session?: McpSession;

  constructor(private readonly url: string) {}

  /** What the resource would refuse anyway is refused here, so that nobody is asked in vain. */
  async prepare(tool: string, given: Arguments, maxCost: Step['max_cost']): Promise<McpCall> {
    const protection = await (this.protection ??= withAgentErrors(() => this.discover()));
    if (!protection) return { args: given };
    const { resource, operations } = protection;
    const operation = operations.find(({ name, mcp_tool }) => mcp_tool && name === tool);
    if (!operation) throw new Error(`${resource} has no tool "${tool}"`);
    if (maxCost && !operation.costs_money) throw new Error(`${tool} declares no cost, so max_cost cannot hold it`);
    const args = completedArguments(operation, given);
    return { args, needs: { resource, call: { operation: tool, arguments: args, ...(maxCost && { maxCost }) } } };
  }

  call(tool: string, args: Arguments, send: typeof fetch, signal: AbortSignal): Promise<unknown> {
    return (this.session ??= new McpSession(this.url, send)).call(tool, args, signal);
  }

  async close(): Promise<void> {
    await this.session?.close();
  }

  private async discover(): Promise<Protection | undefined> {
    const found = await discoverResource(this.url).catch((error: unknown) => {
      if (error instanceof AgentError && error.code === 'invalid_target') return undefined;
      throw error;
    });
    if (!found) return undefined;
    const { data } = toolCatalogue.safeParse(found.catalogue);
    if (!data) throw new Error(`${found.resource} is protected, but publishes no catalogue of MCP tools`);
    return { resource: found.resource, operations: data.operations };
  }
}
