import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { isMapping } from '#config/names';
import { Role } from '#config/role';
import { Problem } from '#protocol/problem';
import { label } from '#protocol/text';
import { paging } from '../../admin/listing.js';
import { Management } from '../../admin/management.js';
import { attribution, reachOf } from '../../admin/operator.js';
import { Revocations } from '../feed/revocations.js';
import { type Approved, Grants } from '../grants/grants.js';
import { Resources } from '../resources.js';
import { GrantDirectory } from './grant-directory.js';

const PATH = '/api/v1/grants';

/** The Java implementation calls a grant a binding. */
function respelled(given: unknown): unknown {
  if (!isMapping(given)) return given;
  const { bindingInstanceId: id, ...rest } = given;
  return { id, ...rest };
}

const one = z.preprocess(respelled, z.strictObject({ id: z.string().describe('With or without `urn:uuid:`.') }));

const filter = paging.extend({
  after: z.uuid().optional().describe('The `next` of the page before.'),
  user: label(2000).optional().describe('`<IdP issuer>|<sub>` of whom it is for, or of who approved it.'),
  agent: label(2000).optional().describe("An agent's id, or an ordinary client's."),
  resource: label(2000).optional().describe("A resource's identifier or peer name."),
  status: z.enum(['active', 'expired', 'revoked']).optional(),
});

@Injectable()
export class GrantActions {
  constructor(
    private readonly grants: Grants,
    private readonly resources: Resources,
    role: Role,
    directory: GrantDirectory,
    revocations: Revocations,
    management: Management,
  ) {
    const { binding } = role.capabilities.operationAuthorization.endpoints;
    const resourceOfGrant = async ({ id }: { id: string }): Promise<string[]> => [(await this.find(id)).grant.resource];
    management.add({
      name: 'grants.list',
      summary: 'Lists grants, newest first.',
      method: 'GET',
      paths: [PATH],
      input: filter,
      returns: '`grants`, and `next` if there are more.',
      needs: 'read',
      resources: ({ resource }) => (resource === undefined ? [] : [this.identifierOf(resource)]),
      run: ({ resource, ...rest }, operator) => {
        const reach = resource === undefined ? reachOf(operator, 'read') : [this.identifierOf(resource)];
        return directory.list({ ...rest, resources: reach === 'everywhere' ? undefined : reach });
      },
    });
    management.add({
      name: 'grants.get',
      summary: 'Shows a grant, with its policy and what has been used of it.',
      method: 'GET',
      paths: [`${PATH}/:id`, binding.retrieve],
      input: one,
      returns: 'The grant. `used` counts the calls that resource servers have reported, under its delegations too.',
      needs: 'read',
      resources: resourceOfGrant,
      run: async ({ id }) => directory.describe(await this.find(id)),
    });
    management.add({
      name: 'grants.revoke',
      summary: 'Revokes a grant, and all that was delegated from it.',
      method: 'DELETE',
      paths: [`${PATH}/:id`, binding.delete],
      input: one,
      returns: 'Nothing.',
      needs: 'operate',
      resources: resourceOfGrant,
      approval: 'on-request',
      run: async ({ id }, operator) => {
        const { grant } = await this.find(id);
        await revocations.revokeGrants({ id: grant.id }, { by: 'operator', ...attribution(operator) });
      },
    });
  }

  private async find(id: string): Promise<Approved> {
    const approved = await this.grants.find(id);
    if (!approved) throw new Problem(404, 'not_found', 'there is no such grant');
    return approved;
  }

  /** A URL that is no longer configured is taken too, since its grants remain. */
  private identifierOf(named: string): string {
    if (URL.canParse(named)) return this.resources.find(named)?.issuer ?? named;
    return (this.resources.all().find(({ name }) => name === named) ?? this.resources.get(named)).issuer;
  }
}
