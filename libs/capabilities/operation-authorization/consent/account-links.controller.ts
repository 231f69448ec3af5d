import { Body, Controller, Post } from '@nestjs/common';
import { z } from 'zod';
import type { RoleType } from '#config/composition';
import { Role } from '#config/role';
import { Access, Caller } from '#infrastructure/http/access';
import { At } from '#infrastructure/http/endpoints';
import { invalidRequest, parse } from '#protocol/problem';
import { label } from '#protocol/text';
import type { Operator } from '../../admin/operator.js';
import { Identities, type Link } from './identities.js';

const identity = label(512).regex(/^[^|]+\|./, 'must look like <IdP issuer>|<sub>');
const newLink = z.strictObject({ issuedTo: identity, account: identity });

@Controller()
@Access('operator')
export class AccountLinksController {
  constructor(
    private readonly role: Role,
    private readonly identities: Identities,
  ) {}

  @Post()
  @At(({ capabilities }) => [capabilities.operationAuthorization.endpoints.binding.registry, '/api/v1/account-links'])
  async add(@Caller() { operatorId }: Operator, @Body() body: unknown): Promise<Link> {
    const link = parse(newLink, body);
    this.requireIssuer(link, 'issuedTo', 'agent-user-idp');
    this.requireIssuer(
      link,
      'account',
      this.role.capabilityNames.includes('user-authentication') ? this.role.type : 'as-user-idp',
    );
    await this.identities.link(link, link.issuedTo, { operator: operatorId });
    return link;
  }

  private requireIssuer(link: Link, member: keyof Link, type: RoleType): void {
    if (!this.role.peers.some((peer) => peer.type === type && link[member].startsWith(`${peer.issuer}|`))) {
      throw invalidRequest(`${member}: its issuer must be that of a configured ${type}`);
    }
  }
}
