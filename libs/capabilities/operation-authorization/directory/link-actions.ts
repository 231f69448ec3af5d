import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { RoleType } from '#config/composition';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { invalidRequest, Problem } from '#protocol/problem';
import { label } from '#protocol/text';
import { pageOf, paging } from '../../admin/listing.js';
import { Management } from '../../admin/management.js';
import { attribution } from '../../admin/operator.js';
import { Identities, type Link } from '../consent/identities.js';
import { Revocations } from '../feed/revocations.js';

const PATH = '/api/v1/account-links';

const identity = label(512).regex(/^[^|]+\|./, 'must look like <IdP issuer>|<sub>');

const both = z.strictObject({
  issuedTo: identity.describe("`<IdP issuer>|<sub>` of the user, as an agent's IdP knows them."),
  account: identity.describe('`<IdP issuer>|<sub>` of the account that may approve for them.'),
});

const filter = paging.extend({ user: identity.optional().describe('Either of the two identities.') });

@Injectable()
export class LinkActions {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    identities: Identities,
    revocations: Revocations,
    management: Management,
  ) {
    management.add({
      name: 'links.list',
      summary: 'Lists the recorded links between identities.',
      method: 'GET',
      paths: [PATH],
      input: filter,
      returns: '`links`, and `next` if there are more.',
      needs: 'audit',
      run: (input) => this.list(input),
    });
    management.add({
      name: 'links.create',
      summary: 'Says that two identities are one person, which authorizes nothing.',
      method: 'POST',
      paths: [PATH, role.capabilities.operationAuthorization.endpoints.binding.registry],
      input: both,
      returns: 'The link.',
      status: 201,
      needs: 'administer',
      approval: 'on-request',
      prepare: (link) => Promise.resolve(this.checked(link)),
      run: async (link, operator) => {
        await identities.link(this.checked(link), link.issuedTo, attribution(operator));
        return link;
      },
    });
    management.add({
      name: 'links.delete',
      summary: 'Removes a link, and revokes the grants that the account approved for that user.',
      method: 'DELETE',
      paths: [PATH],
      input: both,
      returns: 'Nothing.',
      needs: 'administer',
      approval: 'on-request',
      run: async (link, operator) => {
        const by = { by: 'operator', ...attribution(operator) };
        if (!(await identities.unlink(link, by))) throw new Problem(404, 'not_found', 'there is no such link');
        await revocations.revokeGrants(link, { ...by, by: 'unlinking' });
      },
    });
  }

  private async list({ user, after = '', limit }: z.output<typeof filter>): Promise<object> {
    const [account = '', issuedTo = ''] = after.split('.').map((part) => Buffer.from(part, 'base64url').toString());
    if ((account + issuedTo).includes('\0')) throw invalidRequest('after: must be the next of the page before');
    const found = await this.database.query<Link[]>(
      `SELECT issued_to AS "issuedTo", account, label, created_at AS "createdAt" FROM oaa_account_links
       WHERE role = $1 AND ($2::text IS NULL OR $2 IN (account, issued_to)) AND (account, issued_to) > ($3, $4)
       ORDER BY account, issued_to LIMIT $5`,
      [this.role.name, user, account, issuedTo, limit + 1],
    );
    const { rows, next } = pageOf(found, limit, (link) =>
      [link.account, link.issuedTo].map((part) => Buffer.from(part).toString('base64url')).join('.'),
    );
    return { links: rows, next };
  }

  private checked(link: Link): Link {
    const { type, capabilityNames } = this.role;
    this.requireIssuer(link, 'issuedTo', 'agent-user-idp');
    this.requireIssuer(link, 'account', capabilityNames.includes('user-authentication') ? type : 'as-user-idp');
    return link;
  }

  private requireIssuer(link: Link, member: keyof Link, type: RoleType): void {
    if (!this.role.peers.some((peer) => peer.type === type && link[member].startsWith(`${peer.issuer}|`))) {
      throw invalidRequest(`${member}: its issuer must be that of a configured ${type}`);
    }
  }
}
