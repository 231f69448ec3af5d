import { Controller, Get, Inject, type OnApplicationBootstrap } from '@nestjs/common';
import { Access } from '#infrastructure/http/access';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { catalogue } from '#protocol/catalogue';
import { PEER_PATHS } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { EVERY_OPERATION } from '#protocol/scopes';
import { MCP_PATH } from '#verifier/catalogue';
import { RESOURCE_METADATA_PATH, type ResourceFacts, resourceMetadata } from '#verifier/resource-metadata';
import { CallChecks } from './call-checks.js';
import { Operations } from './operations.js';

@Controller()
@Access('anyone')
export class MetadataController implements OnApplicationBootstrap {
  constructor(
    private readonly operations: Operations,
    private readonly checks: CallChecks,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** Only a warning, since a gateway's upstream may offer more later. */
  onApplicationBootstrap(): void {
    const known =
      catalogue.safeParse(this.operations.catalogue.operations()).data?.operations.map(({ name }) => name) ?? [];
    for (const { name, operations } of this.checks.facts?.offer?.scopes ?? []) {
      const stray = operations.filter((operation) => ![EVERY_OPERATION, ...known].includes(operation));
      if (stray.length > 0)
        this.log.warn(`the scope ${name} names operations that this resource does not offer: ${stray.join(', ')}`);
    }
  }

  @Get(RESOURCE_METADATA_PATH)
  metadata(): object {
    return resourceMetadata(this.facts());
  }

  @Get(RESOURCE_METADATA_PATH + MCP_PATH)
  mcpMetadata(): object {
    return resourceMetadata(this.facts(), MCP_PATH);
  }

  @Get(PEER_PATHS.catalogue)
  catalogue(): object {
    return { ...this.operations.catalogue.operations(), oauth_clients: this.facts().offer };
  }

  private facts(): ResourceFacts {
    if (!this.checks.facts) throw new Problem(404, 'not_found', 'this server takes no calls from agents');
    return this.checks.facts;
  }
}
