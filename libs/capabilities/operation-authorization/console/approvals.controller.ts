import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import { Access, Caller } from '#infrastructure/http/access';
import { unifiedDiff } from '#policy/diff';
import { sourceIn } from '#policy/language';
import type { User } from '#protocol/id-token';
import { parse } from '#protocol/problem';
import { may } from '../../admin/operator.js';
import { Resources } from '../resources.js';
import type { Approval, Difference, Policy } from './answers.js';
import { ConsolePages } from './console-pages.js';
import { diffView } from './diff-view.js';
import { filled, membersOf } from './shown.js';
import { refusal, type Visit } from './visit.js';

const HOME = '/admin/approvals';
const SETTINGS = ['resource', 'template', 'shadow', 'description'] as const;

const answer = z.object({ action: z.enum(['approve', 'deny']), reason: z.string().trim().default('') });

/** What a change to a stored policy would do to the version that it was asked for. */
async function differenceOf(visit: Visit, { action, input }: Approval): Promise<Difference | undefined> {
  const { policyId, version, to } = input;
  if (action === 'policies.rollback') return visit.read('policies.diff', { policyId, from: version, to });
  if (action !== 'policies.update' && action !== 'policies.delete') return undefined;
  const old = await visit.read<Policy>('policies.get', { policyId, version });
  const draft = { ...old, ...input };
  const after = action === 'policies.delete' ? {} : (input.rego ?? input.cedar) === undefined ? old : input;
  const changed = SETTINGS.filter((name) => draft[name] !== old[name]);
  return {
    diff: unifiedDiff(sourceIn(old).text, sourceIn(after).text),
    changed: changed.map((name) => ({ name, from: old[name], to: draft[name] })),
  };
}

function headOf(visit: Visit, approval: Approval): object {
  const { policyId, id, agent } = approval.input;
  const subject = [policyId, id, agent].find((value) => typeof value === 'string');
  return { ...approval, subject, summary: visit.actionOf(approval.action)?.summary };
}

@Controller(HOME)
@Access('user')
export class ConsoleApprovalsController {
  constructor(
    private readonly pages: ConsolePages,
    private readonly resources: Resources,
  ) {}

  @Get()
  list(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'approvals', async (visit) => {
      const { status = 'pending' } = filled(query, 'status');
      const { approvals } = await visit.read<{ approvals: Approval[] }>('approvals.list', { status });
      return { template: 'admin-approvals', data: { status, approvals: approvals.map((each) => headOf(visit, each)) } };
    });
  }

  @Get(':id')
  show(@Caller() account: User, @Param('id') id: string, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'approvals', async (visit) => {
      const approval = await visit.read<Approval>('approvals.get', { id });
      const difference = await differenceOf(visit, approval).catch((error: unknown) => void refusal(error));
      const data = {
        approval: headOf(visit, approval),
        members: membersOf(approval.input),
        difference: difference && diffView(difference),
        mayDecide: this.mayDecide(visit, approval),
        isOwn: approval.author === visit.operator.operatorId,
      };
      return { template: 'admin-approval', data };
    });
  }

  @Post(':id')
  decide(
    @Caller() account: User,
    @Param('id') id: string,
    @Body() body: unknown,
    @Res() response: Response,
  ): Promise<void> {
    return this.pages.serve(account, response, 'approvals', async (visit) => {
      const { action, reason } = parse(answer, body);
      await visit.perform(`approvals.${action}`, action === 'deny' && reason ? { id, reason } : { id });
      return `${HOME}/${encodeURIComponent(id)}?done=${action}`;
    });
  }

  /** Whether to offer the buttons. The action itself has the last word. */
  private mayDecide(visit: Visit, { action, resources }: Approval): boolean {
    const rule = visit.actionOf(action)?.approval;
    return (resources.length > 0 ? resources : [null]).every((resource) => {
      const isRegulated = rule === 'regulated' && resource !== null && this.resources.find(resource)?.regulated;
      const needsApprover = rule === 'always' || isRegulated;
      return visit.can(action, resource) && (!needsApprover || may(visit.operator, 'approve', resource));
    });
  }
}
