import { Body, Controller, Delete, Get, HttpCode, Param, Post, Query } from '@nestjs/common';
import { z } from 'zod';
import { Access, Caller } from '#infrastructure/http/access';
import { At } from '#infrastructure/http/endpoints';
import { invalidRequest, parse } from '#protocol/problem';
import type { Operator } from '../../admin/operator.js';
import { PolicyRegistry } from './policy-registry.js';

const ROUTE_WORDS = ['register', 'get', 'delete', 'validate', 'evaluate', 'list'];

const policyId = z
  .string()
  .regex(/^[A-Za-z\d][\w.:-]{0,127}$/, 'must be 1 to 128 letters, digits or . _ : -, starting with a letter or digit')
  .refine((id) => !ROUTE_WORDS.includes(id.toLowerCase()), `must not be one of ${ROUTE_WORDS.join(', ')}`);

const source = z.object({ rego: z.string(), template: z.boolean().default(false) });

// Strict, since a misspelt `resource` would leave a policy stored but guarding nothing.
const newPolicy = z.strictObject({
  ...source.shape,
  policyId,
  resource: z.string().optional(),
  description: z
    .string()
    .max(2000)
    .regex(/^[^\0]*$/, 'must hold no NUL character')
    .optional(),
});

const evaluation = z.object({
  ...source.shape,
  rego: z.string().optional(),
  policyId: policyId.optional(),
  input: z.record(z.string(), z.unknown()),
});

const reference = z.object({ policyId });

const POLICIES = '/api/v1/policies';

/** Each of these routes is at the path that configuration gives it, and at its REST path. */
const Endpoint = (name: 'registry' | 'retrieve' | 'delete', restPath: string): MethodDecorator =>
  At(({ capabilities }) => [capabilities.operationAuthorization.endpoints.policy[name], restPath]);

@Controller()
@Access('operator')
export class PoliciesController {
  constructor(private readonly registry: PolicyRegistry) {}

  @Post()
  @Endpoint('registry', POLICIES)
  async register(@Caller() operator: Operator, @Body() body: unknown): Promise<object> {
    const { id, resource } = await this.registry.register(operator, parse(newPolicy, body));
    return { policyId: id, status: 'registered', enforced: resource !== null };
  }

  @Get()
  @Endpoint('retrieve', `${POLICIES}/:policyId`)
  async get(@Param() params: object, @Query() query: object): Promise<object> {
    const { id, policy, resource, template, description, createdAt } = await this.registry.get(idIn(params, query));
    const { source: rego, sourceHash: policyHash } = policy;
    return { policyId: id, rego, policyHash, resource, template, enforced: resource !== null, description, createdAt };
  }

  @Delete()
  @Endpoint('delete', `${POLICIES}/:policyId`)
  @HttpCode(204)
  delete(@Caller() operator: Operator, @Param() params: object, @Query() query: object): Promise<void> {
    return this.registry.delete(operator, idIn(params, query));
  }

  @Post(`${POLICIES}/validate`)
  @HttpCode(200)
  async validate(@Body() body: unknown): Promise<object> {
    const errors = await this.registry.faultsOf(parse(source, body));
    return { valid: errors.length === 0, errors };
  }

  @Post(`${POLICIES}/evaluate`)
  @HttpCode(200)
  async evaluate(@Body() body: unknown): Promise<object> {
    const { policyId: id, rego, template, input } = parse(evaluation, body);
    const which = rego === undefined ? id : { rego, template };
    if (which === undefined || (id !== undefined && rego !== undefined))
      throw invalidRequest('give either policyId or rego');
    const { allowed, reason = 'allow is not true for this input' } = await this.registry.evaluate(which, input);
    return { allowed, deny_reason: allowed ? null : reason };
  }
}

function idIn(params: object, query: object): string {
  return parse(reference, { ...query, ...params }).policyId;
}
