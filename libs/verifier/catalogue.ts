import { z } from 'zod';
import { StartupError } from '#config/startup-error';
import type { OperationDefinition } from './operation.js';

export const MCP_PATH = '/mcp';

export interface ResourceIdentity {
  readonly resource: string;
  readonly resourceId: string;
}

/** What an agent needs to know of a resource server before it has any authority. */
export class Catalogue {
  private readonly definitions = new Map<string, OperationDefinition>();
  private readonly tools = new Set<string>();

  constructor(private readonly identity: ResourceIdentity) {}

  /** A person approves an operation by its name, so one name must not stand for two things. */
  add(definition: OperationDefinition, { tool = false } = {}): void {
    const { name } = definition;
    if ((this.definitions.get(name) ?? definition) !== definition) {
      throw new StartupError(`the operation "${name}" is defined twice; share one definition`);
    }
    if (tool && this.tools.has(name)) throw new StartupError(`two methods are the MCP tool "${name}"`);
    this.definitions.set(name, definition);
    if (tool) this.tools.add(name);
  }

  operations(): object {
    const { resource, resourceId } = this.identity;
    return {
      resource,
      resource_id: resourceId,
      mcp_endpoint: this.tools.size > 0 ? resource + MCP_PATH : undefined,
      operations: [...this.definitions.values()].map((operation) => ({
        name: operation.name,
        title: operation.title,
        description: operation.description,
        arguments: z.toJSONSchema(operation.arguments, { io: 'input', unrepresentable: 'any' }),
        costs_money: operation.cost !== undefined,
        authentication: operation.authentication ?? 'password',
        proof: operation.proof ?? 'bearer',
        mcp_tool: this.tools.has(operation.name),
      })),
    };
  }
}
