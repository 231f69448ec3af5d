import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Role } from '#config/role';
import { namesUpstream } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import { Edge } from '#infrastructure/edge/edge';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { splitTarget } from '#verifier/call';
import { answerProblem } from './failures.js';
import { McpGateway } from './mcp/mcp-gateway.js';

/** Takes the upstreams' requests ahead of Nest's router. From here on they are plain `node:http` objects. */
@Injectable()
export class Gateway implements OnApplicationBootstrap {
  constructor(
    private readonly role: Role,
    private readonly mcp: McpGateway,
    edge: Edge,
    @Inject(LOG) private readonly log: Log,
  ) {
    if (!namesUpstream(role.capabilities.gateway)) {
      throw new StartupError(`the role "${role.name}" is a gateway to nothing; set gateway.mcp or gateway.http`);
    }
    edge.use((request, response, next) => {
      if (!this.take(request, response)) next();
    });
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.mcp.start();
  }

  private take(request: IncomingMessage, response: ServerResponse): boolean {
    const { path } = splitTarget(request.url ?? '');
    const serving = this.mcp.take(path, request, response);
    serving?.catch((error: unknown) => answerProblem(response, error, this.log));
    return serving !== undefined;
  }
}
