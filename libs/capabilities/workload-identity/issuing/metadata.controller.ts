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
    const idps = this.peers.all('agent-user-idp');
    // An agent with a secret was set up by someone, who can tell it its client id too.
    const mayBePublic = ([id]: [string, string]): boolean =>
      !capabilities.workloadIdentity.agents.some((agent) => agent.agentId === id && !agent.public);
    const clientIds = idps.flatMap(({ issuer, provider }) => {
      const ids = Object.entries(provider?.clientIds ?? {}).filter(mayBePublic);
      return ids.length > 0 ? [[issuer, Object.fromEntries(ids)] as const] : [];
    });
    return {
      issuer,
      workload_endpoint: issuer + capabilities.workloadIdentity.endpoints.workload.issue,
      user_identity_issuers: idps.map((idp) => idp.issuer),
      ...(clientIds.length > 0 && { user_identity_client_ids: Object.fromEntries(clientIds) }),
    };
  }
}
