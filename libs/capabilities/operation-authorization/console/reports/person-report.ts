import { Injectable } from '@nestjs/common';
import { In, Raw } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { viewOf } from '../../../admin/approvals/change-requests.js';
import { attribution, type Operator } from '../../../admin/operator.js';
import { Operators } from '../../../admin/operators/operators.js';
import { ChangeRequestRow } from '../../../admin/storage.js';
import { AuditLog } from '../../../audit/audit-log.js';
import { AuditQueries } from '../../../audit/audit-queries.js';
import { Identities } from '../../consent/identities.js';
import { Prompts } from '../../proposals/prompts.js';
import { AccountLinkRow, GrantCallRow, GrantRow, ProposalRow, SignOutRow } from '../../storage.js';

/** All that this server holds about one person, for a request under a privacy law. */
@Injectable()
export class PersonReport {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly identities: Identities,
    private readonly prompts: Prompts,
    private readonly operators: Operators,
    private readonly queries: AuditQueries,
    private readonly audit: AuditLog,
  ) {}

  async of(user: string, paging: { after?: string; limit: number }, by: Operator): Promise<object> {
    const identities = await this.identities.sameAs(user);
    const { events, next } = await this.queries.list({ reach: 'everywhere', naming: identities }, paging);
    if (paging.after !== undefined) return { events, next };
    await this.audit.record({ type: 'report.person_read', outcome: 'success', user, details: attribution(by) });
    return {
      identities,
      ...(await this.asUser(identities)),
      ...(await this.asOperator(identities)),
      events,
      next,
    };
  }

  private async asUser(identities: string[]): Promise<object> {
    const { manager } = this.database;
    const [role, theirs] = [this.role.name, In(identities)];
    const where = [
      { role, account: theirs },
      { role, issuedTo: theirs },
    ];
    const grants = await manager.find(GrantRow, { where, order: { approvedAt: 'DESC' } });
    const granted = Raw((column) => `${column} = ANY (:ids)`, { ids: grants.map(({ id }) => id) });
    const calls = new Map(grants.map(({ id }) => [id, [] as object[]]));
    for (const call of await manager.find(GrantCallRow, { where: { role, grantId: granted }, order: { time: 'DESC' } }))
      calls.get(call.grantId)?.push(without(call, 'role', 'grantId'));
    const proposals = await manager.find(ProposalRow, {
      where: { role, issuedTo: theirs },
      order: { createdAt: 'DESC' },
    });
    return {
      links: (await manager.findBy(AccountLinkRow, where)).map((row) => without(row, 'role')),
      requests: proposals.map((proposal) => this.requestOf(proposal)),
      grants: grants.map((grant) => ({
        ...without(grant, 'role'),
        calls: calls.get(grant.id),
      })),
      signOuts: (await manager.findBy(SignOutRow, { role, identity: theirs })).map((row) => without(row, 'role')),
    };
  }

  private requestOf(proposal: ProposalRow): object {
    const { id, state, resource, proposer, actsFor, policy, limits, context, bindingMessage, createdAt } = proposal;
    const asked = { prompt: this.prompts.textOf(proposal), rego: policy.source, limits, context, bindingMessage };
    return { id, state, createdAt, resource, proposer, actsFor, ...asked };
  }

  private async asOperator(identities: string[]): Promise<object> {
    const role = this.role.name;
    const changes = await this.database.manager.find(ChangeRequestRow, {
      where: [
        { role, decidedBy: In(identities) },
        { role, author: Raw((column) => `${column} ->> 'operatorId' = ANY (:identities)`, { identities }) },
      ],
      order: { createdAt: 'DESC' },
    });
    return {
      operatorRoles: (await this.operators.list()).filter(({ id }) => identities.includes(id)),
      changeRequests: changes.map(viewOf),
    };
  }
}

function without(row: object, ...names: string[]): object {
  return Object.fromEntries(Object.entries(row).filter(([name]) => !names.includes(name)));
}
