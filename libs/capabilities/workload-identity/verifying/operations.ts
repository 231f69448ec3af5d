import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DiscoveryService, MetadataScanner, Reflector } from '@nestjs/core';
import { Role } from '#config/role';
import type { Operation, VerifiedCall } from '#verifier/call';
import { Catalogue } from '#verifier/catalogue';
import { describeOperation, type OperationDefinition } from '#verifier/operation';
import { ROUTE_OPERATION, TOOL_OPERATION } from './decorators.js';

type Method = (call: VerifiedCall) => unknown;

/** A declared operation, tied to the object and the method that carry it out. */
export interface BoundOperation {
  readonly definition: OperationDefinition;
  describe(rawArguments: unknown): Promise<Operation>;
  invoke(call: VerifiedCall): unknown;
}

/** Finds every `@AgentRoute` and `@AgentTool` in the app. */
@Injectable()
export class Operations implements OnModuleInit {
  readonly routes = new Map<unknown, BoundOperation>();
  readonly tools = new Map<string, BoundOperation>();
  readonly catalogue: Catalogue;
  private isComplete = false;

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly scanner: MetadataScanner,
    private readonly reflector: Reflector,
    { issuer: resource, resourceId }: Role,
  ) {
    this.catalogue = new Catalogue({ resource, resourceId });
  }

  onModuleInit(): void {
    this.discover();
  }

  /** For whoever needs the operations while modules start, whose order is not fixed. */
  discover(): void {
    if (this.isComplete) return;
    this.isComplete = true;
    const wrappers = [...this.discovery.getControllers(), ...this.discovery.getProviders()];
    for (const instance of new Set(wrappers.map((wrapper): unknown => wrapper.instance))) {
      if (typeof instance !== 'object' || instance === null) continue;
      const prototype = Object.getPrototypeOf(instance) as Record<string, Method> | null;
      for (const name of this.scanner.getAllMethodNames(prototype)) this.add(instance, prototype?.[name] as Method);
    }
  }

  private add(instance: object, method: Method): void {
    const bind = (definition: OperationDefinition, tool: boolean): BoundOperation => {
      this.catalogue.add(definition, { tool });
      return {
        definition,
        describe: (rawArguments) => describeOperation(definition, rawArguments, instance),
        invoke: (call) => method.call(instance, call),
      };
    };
    const route = this.reflector.get<OperationDefinition | undefined>(ROUTE_OPERATION, method);
    const tool = this.reflector.get<OperationDefinition | undefined>(TOOL_OPERATION, method);
    if (route) this.routes.set(method, bind(route, false));
    if (tool) this.tools.set(tool.name, bind(tool, true));
  }
}
