import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { insertIfNew, plainSelect } from '#infrastructure/database/plain-queries';
import { hash } from '#protocol/hash';
import { issuedTo, type User } from '#protocol/id-token';
import type { Limits } from '#protocol/limits';
import { Problem } from '#protocol/problem';
import { signInClaimsOf } from '#protocol/sign-in';
import { dateOf } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { proposalEvent } from '../proposals/proposal-event.js';
import { type Approver, GrantRow, ProposalRow } from '../storage.js';

export interface Approved {
  readonly grant: GrantRow;
  readonly proposal: ProposalRow;
}

/** What a person agreed to, after any lowering. */
export interface Agreement {
  readonly limits: Limits;
  readonly endsAt: number;
  readonly content: string;
}

type Among<Row> = (role: string, ids: readonly string[]) => Promise<Row[]>;

const byId = <Row extends { id: string }>(rows: Row[]): Map<string, Row> => new Map(rows.map((row) => [row.id, row]));

/** Records a person's answer. A proposal is answered once; the same answer again, as from a double click, changes nothing. */
@Injectable()
export class Grants {
  private readonly grantsAmong: Among<GrantRow>;
  private readonly proposalsAmong: Among<ProposalRow>;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly audit: AuditLog,
  ) {
    this.grantsAmong = plainSelect(database, GrantRow, 'role = $1 AND id = ANY($2)');
    this.proposalsAmong = plainSelect(database, ProposalRow, 'role = $1 AND id = ANY($2)');
  }

  approve(proposal: ProposalRow, account: Approver, { limits, endsAt, content }: Agreement): Promise<GrantRow> {
    const key = { role: this.role.name, id: proposal.id };
    return this.database.transaction(async (transaction) => {
      if (!(await this.answer(transaction, proposal, 'approved'))) return transaction.findOneByOrFail(GrantRow, key);
      const grant: GrantRow = {
        ...key,
        ancestors: [],
        account: issuedTo(account),
        approver: account,
        issuedTo: proposal.issuedTo,
        agentId: proposal.proposer.agentId,
        workloadId: proposal.proposer.workload?.id ?? null,
        resource: proposal.resource,
        limits,
        evidenceId: randomUUID(),
        displayedContent: content,
        tokenId: null,
        approvedAt: new Date(),
        revokedAt: null,
        expiresAt: dateOf(endsAt),
      };
      if (!(await insertIfNew(transaction, GrantRow, grant))) throw new Error(`the grant ${grant.id} exists already`);
      const { acr, amr, auth_time: authTime, sign_in_method: method } = signInClaimsOf(account);
      const details = {
        account: grant.account,
        ...{ method, acr, amr, authTime },
        evidenceId: `urn:uuid:${grant.evidenceId}`,
        displayedContent: content,
        displayedHash: hash(content),
      };
      await this.audit.append(transaction, {
        ...proposalEvent('consent.approved', proposal, details),
        grant: `urn:uuid:${grant.id}`,
      });
      return grant;
    });
  }

  deny(proposal: ProposalRow, account: User): Promise<void> {
    return this.database.transaction(async (transaction) => {
      if (!(await this.answer(transaction, proposal, 'denied'))) return;
      const event = proposalEvent('consent.denied', proposal, { account: issuedTo(account) });
      await this.audit.append(transaction, { ...event, outcome: 'failure' });
    });
  }

  async find(idOrUrn: string): Promise<Approved | undefined> {
    const id = idOrUrn.replace(/^urn:uuid:/, '');
    return z.uuid().safeParse(id).success ? (await this.findAll([id.toLowerCase()]))[0] : undefined;
  }

  /** In the order given. */
  async findAll(ids: readonly string[]): Promise<Approved[]> {
    if (ids.length === 0) return [];
    const [grants, proposals] = await Promise.all([
      this.grantsAmong(this.role.name, ids).then(byId),
      this.proposalsAmong(this.role.name, ids).then(byId),
    ]);
    return ids.flatMap((id) => {
      const [grant, proposal] = [grants.get(id), proposals.get(id)];
      return grant && proposal ? [{ grant, proposal }] : [];
    });
  }

  /** Whether this is the first answer. */
  private async answer(
    transaction: EntityManager,
    { role, id }: ProposalRow,
    state: 'approved' | 'denied',
  ): Promise<boolean> {
    const [, affected] = await transaction.query<[unknown, number]>(
      "UPDATE oaa_proposals SET state = $3 WHERE role = $1 AND id = $2 AND state IN ('opened', 'waiting')",
      [role, id, state],
    );
    if (affected) return true;
    if (await transaction.existsBy(ProposalRow, { role, id, state })) return false;
    throw new Problem(
      409,
      'already_answered',
      `This request was already ${state === 'denied' ? 'approved' : 'denied'}.`,
    );
  }
}
