import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Access, Caller } from '#infrastructure/http/access';
import { sourceIn } from '#policy/language';
import type { User } from '#protocol/id-token';
import { parse } from '#protocol/problem';
import type { Difference, Policy } from './answers.js';
import { ConsolePages } from './console-pages.js';
import { diffView } from './diff-view.js';
import { editorForm, editorView, submitEditor } from './policy-editor.js';
import { filled, linesOf, link } from './shown.js';
import { refusal } from './visit.js';

const HOME = '/admin/policies';

/** No policy's id starts like this. */
const NEW = '_new';

const pathOf = (policyId: string): string => `${HOME}/${encodeURIComponent(policyId)}`;

@Controller(HOME)
@Access('user')
export class ConsolePoliciesController {
  constructor(private readonly pages: ConsolePages) {}

  @Get()
  list(@Caller() account: User, @Query() query: unknown, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'policies', async (visit) => {
      const { after } = filled(query, 'after');
      const { policies, next } = await visit.read<{ policies: Policy[]; next?: string }>('policies.list', { after });
      const paging = { first: after && HOME, further: next && link(HOME, { after: next }) };
      return { template: 'admin-policies', data: { policies, ...paging, mayCreate: visit.can('policies.create') } };
    });
  }

  @Get(':id')
  edit(@Caller() account: User, @Param('id') policyId: string, @Res() response: Response): Promise<void> {
    return this.pages.serve(account, response, 'policies', async (visit) =>
      editorView(visit, policyId === NEW ? undefined : await visit.read<Policy>('policies.get', { policyId })),
    );
  }

  @Post(':id')
  submit(
    @Caller() account: User,
    @Param('id') policyId: string,
    @Body() body: unknown,
    @Res() response: Response,
  ): Promise<void> {
    return this.pages.serve(account, response, 'policies', async (visit) => {
      const policy = policyId === NEW ? undefined : await visit.read<Policy>('policies.get', { policyId });
      return submitEditor(visit, parse(editorForm, body), policy);
    });
  }

  @Get(':id/versions')
  versions(
    @Caller() account: User,
    @Param('id') policyId: string,
    @Query() query: unknown,
    @Res() response: Response,
  ): Promise<void> {
    return this.pages.serve(account, response, 'policies', async (visit) => {
      const { version, after } = filled(query, 'version', 'after');
      const policy = await visit.read<Policy>('policies.get', { policyId });
      const chosen = await visit.read<Policy>('policies.get', { policyId, version: version ?? policy.version });
      const { versions, next } = await visit.read<{ versions: Policy[]; next?: number }>('policies.versions', {
        policyId,
        after,
        limit: 20,
      });
      // The other version may have been at a resource that this operator cannot see.
      const compare = (from?: number): Promise<object | undefined> =>
        visit
          .read<Difference>('policies.diff', { policyId, from, to: chosen.version })
          .then(diffView, (error: unknown) => void refusal(error));
      const isEarlier = chosen.version < policy.version;
      const here = `${pathOf(policyId)}/versions`;
      const data = {
        policy,
        chosen,
        rego: linesOf(sourceIn(chosen).text),
        versions: versions.map((each) => ({ ...each, href: link(here, { version: each.version, after }) })),
        newest: after && here,
        older: next !== undefined && link(here, { after: next }),
        made: await compare(),
        undone: isEarlier && visit.can('policies.rollback', policy.resource) && (await compare(policy.version)),
      };
      return { template: 'admin-versions', data };
    });
  }

  @Post(':id/rollback')
  rollBack(
    @Caller() account: User,
    @Param('id') policyId: string,
    @Body() body: unknown,
    @Res() response: Response,
  ): Promise<void> {
    return this.pages.serve(account, response, 'policies', async (visit) => {
      const input = { policyId, ...filled(body, 'version', 'to') };
      return visit.change('policies.rollback', input, `${pathOf(policyId)}/versions?done=restored`);
    });
  }

  @Post(':id/delete')
  delete(
    @Caller() account: User,
    @Param('id') policyId: string,
    @Body() body: unknown,
    @Res() response: Response,
  ): Promise<void> {
    return this.pages.serve(account, response, 'policies', async (visit) =>
      visit.change('policies.delete', { policyId, ...filled(body, 'version') }, `${HOME}?done=deleted`),
    );
  }
}
