import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { z } from 'zod';
import { PolicyEvaluator, type RunnablePolicy } from '#policy/evaluator';
import type { Source } from '#policy/language';
import { PolicyError, type PolicyFault } from '#policy/policy-error';
import { policyId } from '#policy/policy-id';
import { invalidRequest } from '#protocol/problem';
import { Management } from '../../admin/management.js';
import { POLICY_TRIALS } from './parties.js';
import { PolicyRegistry } from './policy-registry.js';
import { givenSource, sourceMembers } from './policy-source.js';
import { PolicyStore } from './policy-store.js';
import { POLICIES_PATH, versionNumber } from './policy-view.js';
import type { PolicyVersionRow } from './storage.js';

const source = z.strictObject({
  ...sourceMembers,
  template: z.boolean().default(false).describe("Hold it to the rules for an agent's proposals."),
});

const evaluation = source.extend({
  policyId: policyId.optional().describe('In place of `rego` or `cedar`.'),
  version: versionNumber.optional().describe('Of `policyId`; by default the latest.'),
  input: z.record(z.string(), z.unknown()),
});

type Evaluation = z.output<typeof evaluation>;

const hasText = ({ rego, cedar }: Evaluation): boolean => (rego ?? cedar) !== undefined;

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
      run: async (given) => {
        const errors = await this.faultsOf(givenSource(given), given.template);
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
      resources: async (given) => (!hasText(given) ? [(await this.stored(given)).resource] : []),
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

  private async faultsOf(text: Source, template: boolean): Promise<readonly PolicyFault[]> {
    try {
      await this.store.compileSource(POLICY_TRIALS, text, template);
      return [];
    } catch (error) {
      if (error instanceof PolicyError) return error.faults;
      throw error;
    }
  }

  private stored(given: Evaluation): Promise<PolicyVersionRow> {
    const { policyId: id, version } = given;
    if (id === undefined || hasText(given)) throw invalidRequest('give either policyId or rego or cedar');
    return version === undefined ? this.registry.get(id) : this.registry.version(id, version);
  }

  private async runnable(given: Evaluation): Promise<RunnablePolicy> {
    if (hasText(given) && (given.policyId ?? given.version) === undefined)
      return this.store.compileSource(POLICY_TRIALS, givenSource(given), given.template);
    const { policy } = await this.stored(given);
    return { ...policy, wasm: await this.store.module(policy.moduleHash) };
  }
}
