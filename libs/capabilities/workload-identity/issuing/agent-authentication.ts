import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { Authenticators, unauthenticated } from '#infrastructure/http/access';
import { type Agent, Agents } from './agents.js';

const CHALLENGE = 'Basic realm="agents", charset="UTF-8"';

/** Admits registered agents by HTTP Basic (RFC 7617). A public agent has no secret, and sends an empty password. */
@Injectable()
export class AgentAuthentication {
  constructor(
    private readonly agents: Agents,
    authenticators: Authenticators,
  ) {
    authenticators.register('agent', {
      authenticate: (request) => this.authenticate(request),
      challenge: () => unauthenticated(CHALLENGE, "this route needs the agent's id and secret, by HTTP Basic"),
    });
  }

  private async authenticate({ headers }: Request): Promise<Agent | undefined> {
    const encoded = /^Basic +(.*)$/i.exec(headers.authorization ?? '')?.[1];
    if (encoded === undefined) return undefined;
    const [id = '', secret = ''] = Buffer.from(encoded, 'base64').toString().split(/:(.*)/s);
    const agent = await this.agents.authenticate(id, secret);
    if (!agent) throw unauthenticated(CHALLENGE, 'the agent id or secret is not right');
    return agent;
  }
}
