import { Injectable } from '@nestjs/common';
import { Decimal } from 'decimal.js';
import { ArrayContains } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { mostCalls } from '#protocol/limits';
import { pageOf, type Paging } from '../../admin/listing.js';
import { GrantCalls } from '../account/grant-calls.js';
import { ruleCount } from '../consent/terms.js';
import { type GrantStatus, Revocations } from '../feed/revocations.js';
import { type Approved, Grants } from '../grants/grants.js';
import { GrantRow } from '../storage.js';

export interface GrantFilter extends Paging {
  readonly user?: string;
  readonly agent?: string;
  readonly resources?: readonly string[];
  readonly status?: GrantStatus;
}

/** What `Revocations.statusOf` says of the grant `g`. */
const STATUS = `CASE
  WHEN EXISTS (SELECT FROM oaa_grants line
               WHERE line.role = g.role AND line.id = ANY (g.ancestors || g.id) AND line.revoked_at IS NOT NULL)
    THEN 'revoked'
  WHEN g.expires_at <= $2 THEN 'expired'
  WHEN EXISTS (SELECT FROM oaa_revocations r WHERE r.role = g.role AND r.id = g.workload_id) THEN 'revoked'
  ELSE 'active' END`;

/** Grants as operators see them. */
@Injectable()
export class GrantDirectory {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly grants: Grants,
    private readonly calls: GrantCalls,
    private readonly revocations: Revocations,
  ) {}

  /** Newest first. */
  async list({ user, agent, resources, status, after, limit }: GrantFilter): Promise<object> {
    const found = await this.database.query<{ id: string; status: GrantStatus }[]>(
      `SELECT id, ${STATUS} AS status FROM oaa_grants g
       WHERE role = $1 AND ($3::text IS NULL OR account = $3 OR issued_to = $3) AND ($4::text IS NULL OR agent_id = $4)
         AND ($5::text[] IS NULL OR resource = ANY ($5)) AND ($6::text IS NULL OR ${STATUS} = $6)
         AND ($7::uuid IS NULL OR (approved_at, id) < ((SELECT approved_at FROM oaa_grants WHERE role = $1 AND id = $7), $7))
       ORDER BY approved_at DESC, id DESC LIMIT $8`,
      [this.role.name, new Date(), user, agent, resources, status, after, limit + 1],
    );
    const { rows, next } = pageOf(found, limit, ({ id }) => id);
    const statuses = new Map(rows.map((row) => [row.id, row.status]));
    const grants = await this.grants.findAll([...statuses.keys()]);
    return { grants: grants.map((approved) => summaryOf(approved, statuses.get(approved.grant.id))), next };
  }

  async describe(approved: Approved): Promise<object> {
    const { grant, proposal } = approved;
    const { role, id, account } = grant;
    const below = await this.database.manager.find(GrantRow, {
      select: { id: true },
      where: { role, account, ancestors: ArrayContains([id]) },
    });
    return {
      ...summaryOf(approved, await this.revocations.statusOf(grant)),
      delegations: below.map((row) => `urn:uuid:${row.id}`),
      policy: { id: proposal.policy.id, hash: proposal.policy.sourceHash, rego: proposal.policy.source },
      mostCalls: mostCalls(grant.limits, ruleCount(proposal)),
      displayedContent: grant.displayedContent,
      used: await this.usedBy([id, ...below.map((row) => row.id)]),
    };
  }

  /** A refund may be reported ahead of its call, so a sum can be below zero for a moment. */
  private async usedBy(ids: readonly string[]): Promise<{ uses: number; amounts: Record<string, string> }> {
    const amounts = new Map<string, Decimal>();
    let uses = 0;
    for (const row of await this.calls.usedBy(ids)) {
      uses += Number(row.uses);
      if (row.currency !== null) amounts.set(row.currency, Decimal.sum(amounts.get(row.currency) ?? 0, row.amount));
    }
    return {
      uses: Math.max(0, uses),
      amounts: Object.fromEntries([...amounts].map(([currency, sum]) => [currency, Decimal.max(0, sum).toFixed()])),
    };
  }
}

function summaryOf({ grant, proposal }: Approved, status?: GrantStatus): object {
  return {
    id: `urn:uuid:${grant.id}`,
    status,
    account: grant.approver.subject,
    approvedBy: grant.account,
    delegatedFrom: grant.ancestors.map((id) => `urn:uuid:${id}`),
    issuedTo: grant.issuedTo,
    agent: grant.agentId,
    agentName: proposal.proposer.agentName,
    workload: proposal.proposer.workload?.id,
    scopes: proposal.proposer.ordinary?.scopes,
    resource: proposal.resource,
    limits: grant.limits,
    approvedAt: grant.approvedAt,
    expiresAt: grant.expiresAt,
    revokedAt: grant.revokedAt ?? undefined,
  };
}
