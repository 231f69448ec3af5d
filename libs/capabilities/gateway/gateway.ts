import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { nearest } from '#config/binding/suggestions';
import { Role } from '#config/role';
import { namesUpstream } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import { Edge } from '#infrastructure/edge/edge';
import { answerProblem, turnAway } from '#infrastructure/edge/turn-away';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';
import { splitTarget } from '#verifier/call';
import { Operations } from '../workload-identity/verifying/operations.js';
import { ApiGateway } from './http/api-gateway.js';
import { McpGateway } from './mcp/mcp-gateway.js';

/** Takes the upstreams' requests ahead of Nest's router. From here on they are plain `node:http` objects. */
@Injectable()
export class Gateway implements OnModuleInit {
  constructor(
    private readonly role: Role,
    private readonly mcp: McpGateway,
    private readonly api: ApiGateway,
    private readonly operations: Operations,
    edge: Edge,
    @Inject(LOG) private readonly log: Log,
  ) {
    if (!namesUpstream(role.capabilities.gateway)) {
      throw new StartupError(`the role "${role.name}" is a gateway to nothing; set gateway.mcp or gateway.http`);
    }
    edge.use((request, response, next) => {
      if (!this.take(request, response)) next();
    });
    const serve: RequestListener = (request, response) => {
      if (!this.take(request, response)) turnAway(response, new Problem(404, 'not_found', 'there is no such route'));
    };
    edge.bypassExpress((route) => (api.serves(route) || mcp.serves(route) ? serve : undefined));
  }

  /** The wait for an MCP server comes before the role calls its peers, who could not yet fetch its keys. */
  async onModuleInit(): Promise<void> {
    this.operations.discover();
    this.api.start();
    const [notRoute] =
      Object.entries(this.role.capabilities.gateway.operations).find(
        ([name, { callers = [] }]) => callers.length > 0 && !this.api.names.includes(name),
      ) ?? [];
    if (notRoute !== undefined) {
      throw new StartupError(`gateway.operations: "${notRoute}" names callers, but is no route of gateway.http`);
    }
    await this.mcp.start();
    const { names } = this.mcp;
    const fault = names && this.strayOperation(names);
    if (fault) throw new StartupError(fault);
    if (names) return;
    void this.mcp.listed.then((later) => {
      const late = this.strayOperation(later);
      if (late) this.log.error(late);
    });
  }

  /** A cost under a misspelt name would leave the operation free. */
  private strayOperation(mcpNames: readonly string[]): string | undefined {
    const names = [...this.api.names, ...mcpNames];
    const stray = Object.keys(this.role.capabilities.gateway.operations).find((name) => !names.includes(name));
    if (stray === undefined) return undefined;
    const near = nearest(stray, names);
    return `gateway.operations names "${stray}", which the upstream does not offer${near ? `; did you mean ${near}?` : ''}`;
  }

  private take(request: IncomingMessage, response: ServerResponse): boolean {
    const { path } = splitTarget(request.url ?? '');
    const serving = this.mcp.take(path, request, response) ?? this.api.take(path, request, response);
    serving?.catch((error: unknown) => answerProblem(response, error, this.log));
    return serving !== undefined;
  }
}
