import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../capability.js';
import { Admission } from './admission.js';
import { Gateway } from './gateway.js';
import { ApiGateway } from './http/api-gateway.js';
import { McpGateway } from './mcp/mcp-gateway.js';

/** Puts the five layers in front of an MCP server or an HTTP API that knows nothing of them. */
@Module({})
export class GatewayModule {
  static forRole(): DynamicModule {
    return capability(GatewayModule, { providers: [Admission, ApiGateway, McpGateway, Gateway] });
  }
}
