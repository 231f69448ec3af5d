import { z } from 'zod';
import { StartupError } from '#config/startup-error';
import type { OperationDefinition } from './operation.js';

export const MCP_PATH = '/mcp';

export interface ResourceIdentity {
  readonly resource: string;
  readonly resourceId: string;
}

/** An operation of another server, which this one stands in front of. */
export interface RelayedOperation {
  readonly definition: OperationDefinition;
  /** The JSON Schema of its arguments. */
  readonly schema: object;
  readonly isTool: boolean;
}

/** What an agent needs to know of a resource server before it has any authority. */
export class Catalogue {
  /** Whether another server answers at the MCP endpoint. */
  relaysMcp = false;
  private readonly definitions = new Map<string, OperationDefinition>();
  private readonly tools = new Set<string>();
  private readonly relayed = new Map<object, readonly RelayedOperation[]>();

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

  /** Replaces all that `source` relays. It must leave out each name that {@link namesBeside} gives. */
  relay(source: object, operations: readonly RelayedOperation[]): void {
    this.relayed.set(source, operations);
  }

  /** The names that stand for something other than an operation of `source`. */
  namesBeside(source: object): Set<string> {
    const others = [...this.relayed].flatMap(([other, operations]) => (other === source ? [] : operations));
    return new Set([...this.definitions.keys(), ...others.map(({ definition }) => definition.name)]);
  }

  operations(): object {
    const { resource, resourceId } = this.identity;
    const own = [...this.definitions.values()].map((definition) => ({
      definition,
      schema: z.toJSONSchema(definition.arguments, { io: 'input', unrepresentable: 'any' }),
      isTool: this.tools.has(definition.name),
    }));
    const all = [...own, ...[...this.relayed.values()].flat()];
    return {
      resource,
      resource_id: resourceId,
      mcp_endpoint: this.relaysMcp || this.tools.size > 0 ? resource + MCP_PATH : undefined,
      operations: all.map(({ definition, schema, isTool }) => ({
        name: definition.name,
        title: definition.title,
        description: definition.description,
        arguments: schema,
        costs_money: definition.cost !== undefined,
        authentication: definition.authentication,
        max_sign_in_age: definition.maxSignInAge,
        proof: definition.proof ?? 'bearer',
        mcp_tool: isTool,
      })),
    };
  }
}
