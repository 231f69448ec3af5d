import { basename } from 'node:path';
import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { PolicyEvaluator, type RunnablePolicy } from '#policy/evaluator';
import { languageOf } from '#policy/language';
import { localPolicy } from '#policy/local-policy';
import { PolicyError } from '#policy/policy-error';
import { Refusal } from '#protocol/refusal';
import type { OperatorPolicies } from '#verifier/feed';
import { Shadows } from '#verifier/shadows';
import { CallChecks } from '../../workload-identity/verifying/call-checks.js';

type Named = RunnablePolicy & { readonly id: string };

/** The operators' policies for callers that are not agents: the role's own files, then the authorization server's. */
@Injectable()
export class CallerPolicies implements OnModuleInit, OnApplicationShutdown {
  readonly shadows: Shadows;
  private readonly evaluator = new PolicyEvaluator();
  private readonly local: Named[] = [];

  constructor(
    private readonly role: Role,
    checks: CallChecks,
  ) {
    this.shadows = new Shadows(checks.store);
  }

  async onModuleInit(): Promise<void> {
    for (const file of this.role.capabilities.callers.policies) this.local.push(await this.load(file));
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.evaluator.close(), this.shadows.close()]);
  }

  /** @param caller whoever must not be able to crowd others out */
  async require(
    input: { readonly operationType: string },
    registered: OperatorPolicies['enforced'],
    caller: string,
  ): Promise<void> {
    for (const policy of [...this.local, ...registered]) {
      const { allowed, reason } = await this.evaluator.evaluate(policy, input, caller);
      if (allowed) continue;
      const denial = `the operator policy "${policy.id}" does not allow this ${input.operationType} call`;
      throw Refusal.of('operator_policy_denied', reason ? `${denial}: ${reason}` : denial);
    }
  }

  private async load(file: string): Promise<Named> {
    try {
      return await localPolicy(
        basename(file),
        readTextFile(file),
        languageOf(file),
        this.role.infrastructures.opa.path,
      );
    } catch (error) {
      if (!(error instanceof PolicyError)) throw error;
      throw new StartupError(`callers.policies: ${file} cannot be used: ${error.message}`);
    }
  }
}
