import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { z } from 'zod';
import { PolicyEvaluator, type RunnablePolicy } from '#policy/evaluator';
import { PolicyError, type PolicyFault } from '#policy/policy-error';
import { policyId } from '#policy/policy-id';
import { invalidRequest } from '#protocol/problem';
import { Management } from '../../admin/management.js';
import { PolicyRegistry } from './policy-registry.js';
import { PolicyStore } from './policy-store.js';
import { POLICIES_PATH, versionNumber } from './policy-view.js';
import type { PolicyVersionRow } from './storage.js';

const source = z.strictObject({
  rego: z.string(),
  template: z.boolean().default(false).describe("Hold it to the rules for an agent's proposals."),
});

const evaluation = source.extend({
  rego: z.string().optional(),
  policyId: policyId.optional().describe('In place of `rego`.'),
  version: versionNumber.optional().describe('Of `policyId`; by default the latest.'),
  input: z.record(z.string(), z.unknown()),
});

type Evaluation = z.output<typeof evaluation>;

/** Tries policies out, and changes nothing. */
@Injectable()
export class PolicyTrials implements OnApplicationShutdown {
  private readonly evaluator = new PolicyEvaluator();

  constructor(
    private readonly registry: PolicyRegistry,
    private readonly store: PolicyStore,
    management: Management,
  ) {
    management.add({
      name: 'policies.validate',
      summary: 'Compiles a policy without storing it.',
      method: 'POST',
      paths: [`${POLICIES_PATH}/validate`],
      input: source,
      returns: '`valid`, and `errors` that each have a `message` and mostly a `line`.',
      needs: 'read',
      resources: () => [],
      run: async ({ rego, template }) => {
        const errors = await this.faultsOf(rego, template);
        return { valid: errors.length === 0, errors };
      },
    });
    management.add({
      name: 'policies.evaluate',
      summary: 'Says what a policy would decide for an input.',
      method: 'POST',
      paths: [`${POLICIES_PATH}/evaluate`],
      input: evaluation,
      returns: '`allowed` and `deny_reason`.',
      needs: 'read',
      resources: async (given) => (given.rego === undefined ? [(await this.stored(given)).resource] : []),
      run: async (given, { operatorId }) => {
        const decision = await this.evaluator.evaluate(await this.runnable(given), given.input, operatorId);
        const { allowed, reason = 'allow is not true for this input' } = decision;
        return { allowed, deny_reason: allowed ? null : reason };
      },
    });
  }

  onApplicationShutdown(): Promise<void> {
    return this.evaluator.close();
  }

  private async faultsOf(rego: string, template: boolean): Promise<readonly PolicyFault[]> {
    try {
      await this.store.compile(rego, template);
      return [];
    } catch (error) {
      if (error instanceof PolicyError) return error.faults;
      throw error;
    }
  }

  private stored({ policyId: id, version, rego }: Evaluation): Promise<PolicyVersionRow> {
    if (id === undefined || rego !== undefined) throw invalidRequest('give either policyId or rego');
    return version === undefined ? this.registry.get(id) : this.registry.version(id, version);
  }

  private async runnable(given: Evaluation): Promise<RunnablePolicy> {
    if (given.rego !== undefined && (given.policyId ?? given.version) === undefined)
      return this.store.compile(given.rego, given.template);
    const { policy } = await this.stored(given);
    return { ...policy, wasm: await this.store.module(policy.moduleHash) };
  }
}
