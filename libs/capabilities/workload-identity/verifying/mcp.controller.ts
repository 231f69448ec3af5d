import { toNodeHandler } from '@modelcontextprotocol/node';
import { type CallToolResult, createMcpHandler, McpServer } from '@modelcontextprotocol/server';
import { All, Controller, Inject, type OnModuleDestroy, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { isMapping } from '#config/names';
import { Access, Caller } from '#infrastructure/http/access';
import { toProblem } from '#infrastructure/http/problem.filter';
import { LOG, type Log, logFor } from '#infrastructure/monitoring/log';
import type { VerifiedCall, VerifiedCaller } from '#verifier/call';
import { MCP_PATH } from '#verifier/catalogue';
import { type BoundOperation, Operations } from './operations.js';

type Verified = VerifiedCall | VerifiedCaller;

interface Serving {
  readonly verified: Verified;
  readonly response: Response;
}

/** Streamable HTTP without sessions: each request gets a server of its own, which can run only what was verified. */
@Controller()
export class McpController implements OnModuleDestroy {
  private readonly mcp = createMcpHandler(({ authInfo }) => this.serverFor(authInfo?.extra as unknown as Serving));
  private readonly begun = new WeakSet<Verified>();
  private readonly serve = toNodeHandler(this.mcp);

  constructor(
    private readonly role: Role,
    private readonly operations: Operations,
    @Inject(LOG) private readonly log: Log,
  ) {}

  @All(MCP_PATH)
  @Access('workload')
  async handle(@Caller() verified: Verified, @Req() request: Request, @Res() response: Response): Promise<void> {
    const auth = { token: '', clientId: verified.agent.id, scopes: [], extra: { verified, response } };
    await this.serve(Object.assign(request, { auth }), response, request.body);
    // The MCP server can still turn a message away, say for its protocol version, and then nothing was done.
    if ('refund' in verified && response.statusCode >= 400 && !this.begun.has(verified)) await verified.refund();
  }

  onModuleDestroy(): Promise<void> {
    return this.mcp.close();
  }

  private serverFor(serving: Serving): McpServer {
    const server = new McpServer({ name: this.role.resourceId, title: this.role.displayName, version: '1' });
    for (const [name, tool] of this.operations.tools) {
      const { title, description, arguments: inputSchema } = tool.definition;
      server.registerTool(name, { title, description, inputSchema }, () => this.run(tool, serving));
    }
    return server;
  }

  private async run(tool: BoundOperation, { verified, response }: Serving): Promise<CallToolResult> {
    try {
      if (!('operation' in verified) || verified.operation !== tool.definition.name) {
        throw new Error('the MCP server chose a tool other than the one that was verified');
      }
      this.begun.add(verified);
      const text = JSON.stringify((await tool.invoke(verified)) ?? {});
      const result: unknown = JSON.parse(text);
      return { content: [{ type: 'text', text }], structuredContent: isMapping(result) ? result : undefined };
    } catch (error) {
      const { status, message } = toProblem(error);
      if (status >= 500) logFor(response, this.log).error({ err: error, tool: tool.definition.name }, message);
      return { isError: true, content: [{ type: 'text', text: message }] };
    }
  }
}
