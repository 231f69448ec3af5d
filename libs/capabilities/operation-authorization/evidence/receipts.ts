import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { AuditFault } from '#protocol/audit-fault';
import { checkParts, type Receipt, RECEIPT_TYPE, type ReceiptRecord, recordsOf } from '#protocol/audit-receipt';
import { canonicalJson, hash } from '#protocol/hash';
import { invalidRequest, parse, Problem } from '#protocol/problem';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Checkpoints } from '../../audit/checkpoints.js';
import { TracedRecords } from '../../audit/traced-records.js';
import { type Approved, Grants } from '../grants/grants.js';
import { Prompts } from '../proposals/prompts.js';

type Background = Pick<Receipt, 'proposal' | 'prompt' | 'approval' | 'grants'>;

/** A peer could ship a record of any type. */
const IS_OWN = 'chain IN (SELECT id FROM oaa_audit_chains WHERE role = $1)';

const text = z.string().optional();

/** A peer's record is kept whatever its members hold. */
const usable = z.object({
  ...{ user: text, agent: text, workload: text, grant: text, prev: z.string() },
  details: z.object({ tokenId: text }).optional(),
});

const urnOf = ({ grant }: Approved): string => `urn:uuid:${grant.id}`;

/**
 * Gathers the evidence for one call. The records that lie between its own and a checkpoint are other people's, so the
 * server follows the chains itself and signs that it did. Of a token there is only the record of its issuing.
 */
@Injectable()
export class Receipts {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly keys: RoleKeys,
    private readonly grants: Grants,
    private readonly prompts: Prompts,
    private readonly checkpoints: Checkpoints,
    private readonly traced: TracedRecords,
    private readonly audit: AuditLog,
  ) {}

  async issue(id: string, operator: Operator): Promise<{ receipt: Receipt; signature: string }> {
    const decision = await this.find('id = $2', id);
    if (!decision) throw new Problem(404, 'not_found', 'there is no such event');
    parse(usable, decision, damaged);
    if (!decision.type.startsWith('call.') || decision.details?.count !== undefined) {
      throw invalidRequest('id: this event is not the decision on one call');
    }
    const parts = { iss: this.role.issuer, time: new Date().toISOString(), decision, ...(await this.behind(decision)) };
    const own = await this.checkpoints.make();
    if (!own) throw damaged('there is no checkpoint');
    const { proposal, approval, grants } = parts;
    const isWhole = grants.length === 0 || (proposal && approval && grants.every(({ token }) => token));
    if (!isWhole && !(own.trail in own.retired)) throw damaged('a record of its grant is missing');

    const receipt: Receipt = { ...parts, checkpoints: {} };
    for (const record of recordsOf(parts)) {
      const found = await this.traced.trace(record, own);
      if (found) receipt.checkpoints[record.id] = { iss: found.iss, number: found.number, time: found.time };
    }
    await checkParts(receipt, {}).catch((error: unknown) => {
      throw error instanceof AuditFault ? damaged(error.message) : error;
    });
    const { user, grant } = decision;
    const details = { ...attribution(operator), eventId: id };
    await this.audit.record({ type: 'audit.receipt_issued', outcome: 'success', user, grant, details });
    return { receipt, signature: await this.keys.signDetached(RECEIPT_TYPE, canonicalJson(receipt)) };
  }

  /** Nothing if the caller had no grant, or showed one that was someone else's, which is what layer 4 finds. */
  private async behind(decision: ReceiptRecord): Promise<Background> {
    const { grant, issuer, details: { layer = 5, tokenId } = {} } = decision;
    const used = grant && layer !== 4 ? await this.grants.find(grant) : undefined;
    if (used?.grant.resource !== issuer) return { grants: [] };
    const line = [...(await this.grants.findAll(used.grant.ancestors.toReversed())), used];
    const [root = used] = line;

    const grants = [];
    for (const each of line) {
      // An ordinary client's grant has many tokens.
      const which = each === used ? String(tokenId) : each.grant.tokenId;
      const token = await this.ownRecord(each === root ? 'token.issued' : 'grant.delegated', urnOf(each), which);
      grants.push({ id: urnOf(each), policy: each.proposal.policy.source, token });
    }
    const proposal = await this.find(
      `${IS_OWN} AND type = 'proposal.pushed' AND time BETWEEN $2::timestamptz - interval '1 hour' AND $2::timestamptz + interval '1 hour'
       AND strpos(body, $3) > 0`,
      root.proposal.createdAt,
      `"proposalId":"${urnOf(root)}"`,
    );
    const prompt = proposal && grants[0]?.token && this.prompts.evidenceOf(root.proposal);
    return { proposal, prompt, approval: await this.ownRecord('consent.approved', urnOf(root), null), grants };
  }

  private ownRecord(type: string, grant: string, tokenId: string | null): Promise<ReceiptRecord | undefined> {
    const member = tokenId === null ? '' : `"tokenId":${JSON.stringify(tokenId)}`;
    return this.find(`${IS_OWN} AND type = $2 AND grant_id = $3 AND strpos(body, $4) > 0`, type, grant, member);
  }

  private async find(where: string, ...values: unknown[]): Promise<ReceiptRecord | undefined> {
    const [row] = await this.database.query<{ body: string }[]>(
      `SELECT body FROM oaa_audit_records WHERE role = $1 AND ${where} LIMIT 1`,
      [this.role.name, ...values],
    );
    return row && { ...(JSON.parse(row.body) as ReceiptRecord), hash: hash(row.body) };
  }
}

function damaged(reason: string): Problem {
  return new Problem(409, 'conflict', `the evidence for this call does not hold together: ${reason}`);
}
