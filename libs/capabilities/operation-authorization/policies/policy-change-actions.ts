import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { policyId } from '#policy/policy-id';
import { invalidRequest } from '#protocol/problem';
import { Management } from '../../admin/management.js';
import { Resources } from '../resources.js';
import { type Draft, draftOf, PolicyChanges, requireVersion } from './policy-changes.js';
import { PolicyRegistry } from './policy-registry.js';
import { givenSource, sourceMembers } from './policy-source.js';
import { issuerOf, POLICIES_PATH, POLICY_PATH, policyView, versionNumber } from './policy-view.js';
import type { PolicyRow } from './storage.js';

// Strict, since a misspelt `resource` would leave a policy stored but guarding nothing.
const members = z
  .strictObject({
    ...sourceMembers,
    resource: z.string().nullable().describe('The resource whose every call it guards.'),
    template: z.boolean().describe('An agent may name it in place of Rego.'),
    shadow: z.boolean().describe('Only record what it would deny. A version that is enforced stays so meanwhile.'),
    description: z
      .string()
      .max(2000)
      .regex(/^[^\0]*$/, 'must hold no NUL character')
      .nullable(),
  })
  .partial();

const existing = z.strictObject({
  policyId,
  version: versionNumber.optional().describe('The version that you saw. If there is a later one, the answer is 409.'),
});

const creation = members.extend({ policyId });
const update = members.extend(existing.shape);
const rollback = existing.extend({
  to: versionNumber.optional().describe('By default the version in force under a shadow, or else the one before.'),
});

const BLANK = { resource: null, template: false, shadow: false, description: null };

@Injectable()
export class PolicyChangeActions {
  constructor(
    private readonly registry: PolicyRegistry,
    private readonly resources: Resources,
    changes: PolicyChanges,
    role: Role,
    management: Management,
  ) {
    const paths = role.capabilities.operationAuthorization.endpoints.policy;
    const change = { needs: 'operate', approval: 'regulated' } as const;
    const touched = ([draft, old]: [Draft, PolicyRow]): (string | null)[] => [
      ...new Set([old.resource, draft.resource]),
    ];
    management.add({
      ...change,
      name: 'policies.create',
      summary: 'Registers a policy.',
      method: 'POST',
      paths: [POLICIES_PATH, paths.registry],
      input: creation,
      returns: '`policyId`, `status`, `enforced` and `version`.',
      status: 201,
      resources: (input) => [this.created(input).resource],
      prepare: async (input) => {
        requireVersion(input.policyId, await registry.find(input.policyId), undefined);
        await changes.check(this.created(input));
        return input;
      },
      run: async (input, operator) => {
        const row = await changes.save(operator, input.policyId, this.created(input));
        return { ...policyView(row), status: 'registered' };
      },
    });
    management.add({
      ...change,
      name: 'policies.update',
      summary: 'Makes a new version of a policy; what is left out stays as it is.',
      method: 'PATCH',
      paths: [POLICY_PATH],
      input: update,
      returns: 'The policy, whose `version` is the same if nothing differs.',
      resources: async (input) => touched(await this.updated(input)),
      prepare: async (input) => changes.check(...(await this.updated(input))).then(() => input),
      run: async (input, operator) =>
        policyView(await changes.save(operator, input.policyId, ...(await this.updated(input)))),
    });
    management.add({
      ...change,
      name: 'policies.rollback',
      summary: 'Makes a new version of a policy that is the same as an earlier one.',
      method: 'POST',
      paths: [`${POLICY_PATH}/rollback`],
      input: rollback,
      returns: 'The policy.',
      resources: async (input) => touched(await this.restored(input)),
      prepare: async (input) => changes.check(...(await this.restored(input))).then(() => input),
      run: async (input, operator) =>
        policyView(await changes.save(operator, input.policyId, ...(await this.restored(input)), input.to)),
    });
    management.add({
      ...change,
      name: 'policies.delete',
      summary: 'Deletes a policy. Its versions are kept.',
      method: 'DELETE',
      paths: [POLICY_PATH, paths.delete],
      input: existing,
      returns: 'Nothing.',
      resources: async (input) => [(await this.pinned(input)).resource],
      prepare: async (input) => this.pinned(input).then(() => input),
      run: async (input, operator) => changes.delete(operator, await this.pinned(input)),
    });
  }

  /**
   * The first look at a policy writes its version into the input. So the state that permission and approval were given
   * for is the one that is changed, however long the change waits.
   */
  private async pinned(input: z.output<typeof existing>): Promise<PolicyRow> {
    const row = await this.registry.get(input.policyId);
    requireVersion(row.id, row, (input.version ??= row.version));
    return row;
  }

  private created(input: z.output<typeof creation>): Draft {
    return this.laidOver({ ...BLANK, ...givenSource(input) }, input);
  }

  private async updated(input: z.output<typeof update>): Promise<[Draft, PolicyRow]> {
    const old = await this.pinned(input);
    return [this.laidOver(draftOf(old), input), old];
  }

  private async restored(input: z.output<typeof rollback>): Promise<[Draft, PolicyRow]> {
    const old = await this.pinned(input);
    input.to ??= old.standIn?.version ?? old.version - 1;
    if (input.to === 0) throw invalidRequest(`the policy "${old.id}" has no earlier version`);
    const draft = draftOf(await this.registry.version(old.id, input.to));
    return [this.laidOver(draft, { resource: draft.resource }), old];
  }

  private laidOver(base: Draft, given: z.output<typeof members>): Draft {
    const { language, text } = givenSource(given, base);
    const { template = base.template, shadow = base.shadow, description = base.description } = given;
    const named = typeof given.resource === 'string' ? issuerOf(this.resources, given.resource) : given.resource;
    return { language, text, template, shadow, description, resource: named === undefined ? base.resource : named };
  }
}
