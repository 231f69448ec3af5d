import { type DynamicModule, Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { capability } from '../../capability.js';
import { CallAuthentication } from './call-authentication.js';
import { CallChecks } from './call-checks.js';
import { McpController } from './mcp.controller.js';
import { MetadataController } from './metadata.controller.js';
import { Operations } from './operations.js';

/** The resource server's side of workload identity. */
@Module({ imports: [DiscoveryModule] })
export class CallVerifyingModule {
  static forRole(): DynamicModule {
    return capability(CallVerifyingModule, {
      controllers: [McpController, MetadataController],
      providers: [CallAuthentication],
      shares: [CallChecks, Operations],
    });
  }
}
