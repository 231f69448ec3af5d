import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import type { PresetAgent } from '#config/schema/capabilities/workload-identity';
import { Role } from '#config/role';
import { Authenticators, unauthenticated } from '#infrastructure/http/access';
import { secretsMatch } from '#protocol/hash';

const CHALLENGE = 'Basic realm="agents", charset="UTF-8"';

export type Agent = Omit<PresetAgent, 'agentSecret'>;

/** Admits registered agents by HTTP Basic (RFC 7617). A public agent has no secret, and sends an empty password. */
@Injectable()
export class AgentAuthentication {
  constructor(
    private readonly role: Role,
    authenticators: Authenticators,
  ) {
    authenticators.register('agent', {
      authenticate: (request) => this.authenticate(request),
      challenge: () => unauthenticated(CHALLENGE, "this route needs the agent's id and secret, by HTTP Basic"),
    });
  }

  private authenticate({ headers }: Request): Agent | undefined {
    const encoded = /^Basic +(.*)$/i.exec(headers.authorization ?? '')?.[1];
    if (encoded === undefined) return undefined;
    const [id, secret = ''] = Buffer.from(encoded, 'base64').toString().split(/:(.*)/s);
    const known = this.role.capabilities.workloadIdentity.agents.find(({ agentId }) => agentId === id);
    if (!secretsMatch(secret, known?.agentSecret ?? '') || !known) {
      throw unauthenticated(CHALLENGE, 'the agent id or secret is not right');
    }
    return { agentId: known.agentId, public: known.public, name: known.name, redirectUris: known.redirectUris };
  }
}
