import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { unifiedDiff } from '#policy/diff';
import { written } from '#policy/language';
import { policyId } from '#policy/policy-id';
import { label } from '#protocol/text';
import { Management } from '../../admin/management.js';
import { reachOf } from '../../admin/operator.js';
import { Resources } from '../resources.js';
import { PolicyRegistry } from './policy-registry.js';
import { storedSource } from './policy-source.js';
import {
  issuerOf,
  pageOf,
  pageSize,
  POLICIES_PATH,
  POLICY_PATH,
  policyView,
  versionNumber,
  versionView,
} from './policy-view.js';
import type { PolicyRow, PolicyVersionRow } from './storage.js';

const comparison = z.strictObject({
  policyId,
  from: versionNumber.optional().describe('By default the version before `to`.'),
  to: versionNumber.optional().describe('By default the latest.'),
});

@Injectable()
export class PolicyReadActions {
  constructor(
    private readonly registry: PolicyRegistry,
    role: Role,
    resources: Resources,
    management: Management,
  ) {
    management.add({
      name: 'policies.list',
      summary: 'Lists the policies that operators have registered.',
      method: 'GET',
      paths: [POLICIES_PATH],
      input: z.strictObject({ resource: label(2000).optional(), limit: pageSize, after: policyId.optional() }),
      returns: '`policies` by id, without their text, and `next` if there are more.',
      needs: 'read',
      resources: ({ resource }) => (resource === undefined ? [] : [issuerOf(resources, resource)]),
      run: async ({ resource, limit, after }, operator) => {
        const reach = resource === undefined ? reachOf(operator, 'read') : [issuerOf(resources, resource)];
        const { page, next } = pageOf(await registry.list(reach, limit + 1, after), limit, ({ id }) => id);
        return { policies: page.map(policyView), next };
      },
    });
    management.add({
      name: 'policies.get',
      summary: 'Shows a policy, or an earlier version of it.',
      method: 'GET',
      paths: [POLICY_PATH, role.capabilities.operationAuthorization.endpoints.policy.retrieve],
      input: z.strictObject({ policyId, version: versionNumber.optional() }),
      returns:
        'The policy with its `rego` or `cedar`. For the latest, `enforcedVersion` is the one that guards its resource.',
      needs: 'read',
      resources: async ({ policyId: id, version }) => [(await this.at(id, version)).resource],
      run: async ({ policyId: id, version }) => {
        const row = await this.at(id, version);
        return { ...('standIn' in row ? policyView(row) : versionView(row)), ...written(storedSource(row.policy)) };
      },
    });
    management.add({
      name: 'policies.versions',
      summary: "Lists a policy's versions, also after it has been deleted.",
      method: 'GET',
      paths: [`${POLICY_PATH}/versions`],
      input: z.strictObject({ policyId, limit: pageSize, after: versionNumber.optional() }),
      returns: '`versions`, newest first, and `next` if there are more.',
      needs: 'read',
      resources: async ({ policyId: id }) => {
        const [latest] = await registry.versions(id, 'everywhere', 1);
        return [(latest ?? (await registry.get(id))).resource];
      },
      run: async ({ policyId: id, limit, after }, operator) => {
        const rows = await registry.versions(id, reachOf(operator, 'read'), limit + 1, after);
        const { page, next } = pageOf(rows, limit, ({ version }) => version);
        return { versions: page.map(versionView), next };
      },
    });
    management.add({
      name: 'policies.diff',
      summary: 'Compares two versions of a policy.',
      method: 'GET',
      paths: [`${POLICY_PATH}/diff`],
      input: comparison,
      returns: '`from`, `to`, a unified `diff` of the text, and the other members that `changed`.',
      needs: 'read',
      resources: async (input) => (await this.compared(input)).flatMap((row) => (row ? [row.resource] : [])),
      run: async (input) => difference(...(await this.compared(input))),
    });
  }

  private at(id: string, version?: number): Promise<PolicyRow | PolicyVersionRow> {
    return version === undefined ? this.registry.get(id) : this.registry.version(id, version);
  }

  /** The first version is compared with nothing. */
  private async compared(
    input: z.output<typeof comparison>,
  ): Promise<[PolicyVersionRow | undefined, PolicyVersionRow]> {
    const newer = await this.at(input.policyId, input.to);
    const from = input.from ?? newer.version - 1;
    return [from > 0 ? await this.at(input.policyId, from) : undefined, newer];
  }
}

function difference(older: PolicyVersionRow | undefined, newer: PolicyVersionRow): object {
  const changed = (['resource', 'template', 'shadow', 'description'] as const)
    .filter((name) => older && older[name] !== newer[name])
    .map((name) => ({ name, from: older?.[name], to: newer[name] }));
  const diff = unifiedDiff(older?.policy.source ?? '', newer.policy.source);
  return { policyId: newer.id, from: older?.version ?? null, to: newer.version, diff, changed };
}
