import { Controller, Delete, Get, HttpCode, Param, Query } from '@nestjs/common';
import { z } from 'zod';
import { Access, Caller } from '#infrastructure/http/access';
import { At } from '#infrastructure/http/endpoints';
import { parse, Problem } from '#protocol/problem';
import type { Operator } from '../../admin/operator.js';
import { Revocations } from '../feed/revocations.js';
import { type Approved, Grants } from './grants.js';

const GRANT = '/api/v1/grants/:bindingInstanceId';

/** The Java implementation calls a grant a binding. */
const reference = z.object({ bindingInstanceId: z.string() });

@Controller()
@Access('operator')
export class GrantsController {
  constructor(
    private readonly grants: Grants,
    private readonly revocations: Revocations,
  ) {}

  @Get()
  @At(({ capabilities }) => [capabilities.operationAuthorization.endpoints.binding.retrieve, GRANT])
  async get(@Param() params: object, @Query() query: object): Promise<object> {
    const { grant, proposal } = await this.find(params, query);
    return {
      id: `urn:uuid:${grant.id}`,
      status: await this.revocations.statusOf(grant),
      account: grant.approver.id,
      delegatedFrom: grant.ancestors.map((id) => `urn:uuid:${id}`),
      issuedTo: grant.issuedTo,
      agent: grant.agentId,
      workload: proposal.proposer.workload?.id,
      scopes: proposal.proposer.ordinary?.scopes,
      resource: proposal.resource,
      policy: { id: proposal.policy.id, hash: proposal.policy.sourceHash, rego: proposal.policy.source },
      limits: grant.limits,
      displayedContent: grant.displayedContent,
      approvedAt: grant.approvedAt,
      expiresAt: grant.expiresAt,
    };
  }

  @Delete()
  @At(({ capabilities }) => [capabilities.operationAuthorization.endpoints.binding.delete, GRANT])
  @HttpCode(204)
  async revoke(@Caller() { operatorId }: Operator, @Param() params: object, @Query() query: object): Promise<void> {
    await this.revocations.revokeGrants(
      { id: (await this.find(params, query)).grant.id },
      { by: 'operator', operator: operatorId },
    );
  }

  private async find(params: object, query: object): Promise<Approved> {
    const approved = await this.grants.find(parse(reference, { ...query, ...params }).bindingInstanceId);
    if (!approved) throw new Problem(404, 'not_found', 'there is no such grant');
    return approved;
  }
}
