import { Controller, Get } from '@nestjs/common';
import { Access } from '#infrastructure/http/access';
import { PEER_PATHS } from '#protocol/peer';
import { MCP_PATH } from '#verifier/catalogue';
import { RESOURCE_METADATA_PATH, resourceMetadata } from '#verifier/resource-metadata';
import { CallChecks } from './call-checks.js';
import { Operations } from './operations.js';

@Controller()
@Access('anyone')
export class MetadataController {
  constructor(
    private readonly operations: Operations,
    private readonly checks: CallChecks,
  ) {}

  @Get(RESOURCE_METADATA_PATH)
  metadata(): object {
    return resourceMetadata(this.checks.facts);
  }

  @Get(RESOURCE_METADATA_PATH + MCP_PATH)
  mcpMetadata(): object {
    return resourceMetadata(this.checks.facts, MCP_PATH);
  }

  @Get(PEER_PATHS.catalogue)
  catalogue(): object {
    return { ...this.operations.catalogue.operations(), oauth_clients: this.checks.facts.offer };
  }
}
