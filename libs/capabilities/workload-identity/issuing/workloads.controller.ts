import { Body, Controller, HttpCode, Post, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import type { Capabilities } from '#config/schema/capabilities';
import { Access, Caller } from '#infrastructure/http/access';
import { At } from '#infrastructure/http/endpoints';
import { parse } from '#protocol/problem';
import { agentContext } from '#protocol/proposal';
import { label } from '#protocol/text';
import { workloadKey } from '#protocol/workload-key';
import type { Operator } from '../../admin/operator.js';
import type { WorkloadRow } from '../storage.js';
import type { Agent } from './agents.js';
import { describe, type NewWorkload, Workloads } from './workloads.js';

const newWorkload = z
  .object({
    agent_user_binding_proposal: z.object({ user_identity_token: z.string() }).optional(),
    /** The spelling of the Java implementation's `create`. */
    idToken: z.string().optional(),
    context: z.object({ agent: agentContext.optional() }).optional(),
    publicKey: workloadKey,
    expiresIn: z.int().positive().optional(),
  })
  .transform((body): NewWorkload => ({
    idToken: body.agent_user_binding_proposal?.user_identity_token ?? body.idToken,
    context: body.context?.agent ?? {},
    publicKey: body.publicKey,
    expiresIn: body.expiresIn,
  }));

const reference = z.object({ workloadId: label(256) });

const Endpoint = (name: keyof Capabilities['workloadIdentity']['endpoints']['workload']): MethodDecorator =>
  At(({ capabilities }) => capabilities.workloadIdentity.endpoints.workload[name]);

@Controller()
export class WorkloadsController {
  constructor(private readonly workloads: Workloads) {}

  @Post()
  @Endpoint('issue')
  @Access('agent')
  async createAndIssue(@Caller() agent: Agent, @Body() body: unknown): Promise<object> {
    return this.tokenOf(agent, await this.workloads.create(agent, parse(newWorkload, body)));
  }

  @Post()
  @Endpoint('create')
  @Access('agent')
  async create(@Caller() agent: Agent, @Body() body: unknown): Promise<object> {
    return describe(await this.workloads.create(agent, parse(newWorkload, body)));
  }

  @Post()
  @Endpoint('reissue')
  @HttpCode(200)
  @Access('agent')
  async issue(@Caller() agent: Agent, @Body() body: unknown): Promise<object> {
    return this.tokenOf(agent, await this.workloads.get(agent, parse(reference, body).workloadId));
  }

  @Post()
  @Endpoint('retrieve')
  @HttpCode(200)
  @Access('agent', 'operator')
  async get(@Caller() caller: Agent | Operator, @Body() body: unknown): Promise<object> {
    return describe(await this.workloads.get(caller, parse(reference, body).workloadId));
  }

  @Post()
  @Endpoint('revoke')
  @Access('agent', 'operator')
  async revoke(@Caller() caller: Agent | Operator, @Body() body: unknown, @Res() response: Response): Promise<void> {
    const { workloadId } = parse(reference, body);
    response.status((await this.workloads.revoke(caller, workloadId)) ? 204 : 202).end();
  }

  private async tokenOf(agent: Agent, workload: WorkloadRow): Promise<object> {
    return { wit: await this.workloads.issue(agent, workload), workloadId: workload.id, expiresAt: workload.expiresAt };
  }
}
