import { type ExecutionContext, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { Authenticators, unauthenticated } from '#infrastructure/http/access';
import { readBody } from '#infrastructure/http/body';
import { argumentsOf, bodyOf, replaceArguments } from '#verifier/arguments';
import type { IncomingCall, Operation } from '#verifier/call';
import { metadataUrl } from '#verifier/resource-metadata';
import { CallChecks } from './call-checks.js';
import { describeMessage } from './mcp-messages.js';
import { McpController } from './mcp.controller.js';
import { Operations } from './operations.js';

/** Admits callers to the app's own routes and tools. */
@Injectable()
export class CallAuthentication implements OnApplicationBootstrap {
  constructor(
    private readonly checks: CallChecks,
    private readonly operations: Operations,
    role: Role,
    authenticators: Authenticators,
  ) {
    authenticators.register('workload', {
      authenticate: (request, context) => this.authenticate(request, context),
      challenge: () =>
        unauthenticated(`Bearer resource_metadata="${metadataUrl(role.issuer)}"`, 'this route is for agents'),
    });
  }

  onApplicationBootstrap(): void {
    if (this.checks.facts || this.operations.routes.size + this.operations.tools.size === 0) return;
    throw new StartupError(
      'the app has operations for agents, so it needs the peers agent-idp and authorization-server',
    );
  }

  private async authenticate(request: Request, context: ExecutionContext): Promise<object> {
    const response = context.switchToHttp().getResponse<Response>();
    const { method, originalUrl: target, headers } = request;
    // A call with no credentials is refused without a look at its body, so a host app's parser may have had that.
    const body = (await readBody(request)) ?? (headers.authorization ? undefined : Buffer.alloc(0));
    if (!body) throw new Error('a body parser ran ahead of the five layers, so the body cannot be checked');

    const call = { method, target, headers, body };
    return (await this.checks.verify(call, () => this.describe(call, request, context), response)).verified;
  }

  private async describe(
    call: IncomingCall,
    request: Request,
    context: ExecutionContext,
  ): Promise<Operation | undefined> {
    if (context.getClass().prototype instanceof McpController) {
      if (call.method !== 'POST') return undefined;
      request.body = bodyOf(call);
      return describeMessage(request, this.operations.tools);
    }
    const route = this.operations.routes.get(context.getHandler());
    if (!route) throw new Error('a route for workloads declares no operation');
    const operation = await route.describe(argumentsOf(call, request.params));
    replaceArguments(request, operation.arguments);
    return operation;
  }
}
