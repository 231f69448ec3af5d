import { Controller, Get } from '@nestjs/common';
import { Role } from '#config/role';
import { Access } from '#infrastructure/http/access';
import { Peers } from '#infrastructure/peers/peers';
import { AGENT_IDP_METADATA_PATH, type AgentIdpMetadata } from '#protocol/agent-idp';

@Controller()
export class AgentIdpMetadataController {
  constructor(
    private readonly role: Role,
    private readonly peers: Peers,
  ) {}

  @Get(AGENT_IDP_METADATA_PATH)
  @Access('anyone')
  metadata(): AgentIdpMetadata {
    const { issuer, capabilities } = this.role;
    return {
      issuer,
      workload_endpoint: issuer + capabilities.workloadIdentity.endpoints.workload.issue,
      user_identity_issuers: this.peers.all('agent-user-idp').map((idp) => idp.issuer),
    };
  }
}
