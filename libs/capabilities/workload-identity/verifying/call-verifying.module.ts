import { type DynamicModule, Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { Role } from '#config/role';
import { namesUpstream } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import { Hosting } from '#infrastructure/http/hosting';
import { capability } from '../../capability.js';
import { CallAuthentication } from './call-authentication.js';
import { CallChecks } from './call-checks.js';
import { McpController } from './mcp.controller.js';
import { MetadataController } from './metadata.controller.js';
import { Operations } from './operations.js';

/** The resource server's side of workload identity. */
@Module({ imports: [DiscoveryModule] })
export class CallVerifyingModule {
  constructor({ name, capabilities: { gateway }, capabilityNames }: Role, { embedded }: Hosting) {
    // An app's modules are chosen before its settings are read, so there the settings alone cannot bring the gateway in.
    if (embedded && gateway.enabled !== false && namesUpstream(gateway) && !capabilityNames.includes('gateway')) {
      throw new StartupError(`the role "${name}" runs inside an app, so it must list gateway under "capabilities"`);
    }
  }

  static forRole(): DynamicModule {
    return capability(CallVerifyingModule, {
      controllers: [McpController, MetadataController],
      providers: [CallAuthentication],
      shares: [CallChecks, Operations],
    });
  }
}
