import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { EVIDENCE_SIGNATURE_TYPE } from '#protocol/aoat';
import { canonicalJson, hash } from '#protocol/hash';
import { issuedTo } from '#protocol/id-token';
import { invalidRequest } from '#protocol/problem';
import { signInClaimsOf } from '#protocol/sign-in';
import { cut } from '#protocol/text';
import { epochSeconds } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { allInOrder } from '../all-in-order.js';
import { Revocations } from '../feed/revocations.js';
import { proposalEvent, tokenTerms } from '../proposals/proposal-event.js';
import type { GrantRow } from '../storage.js';
import { type Approved, Grants } from './grants.js';

/** Keeps the token under 7 KB, and less is kept as a delegation chain takes up room. The audit trail has it all. */
const MAX_DISPLAYED_BYTES = 1024;

/** Changes when the consent page changes what it shows. */
const CONSENT_INTERFACE_VERSION = '1';

@Injectable()
export class AoatIssuer {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly database: Database,
    private readonly grants: Grants,
    private readonly revocations: Revocations,
    private readonly audit: AuditLog,
  ) {}

  /** Puts a grant's one token on record, and gives its claims. */
  async issue(grantId: string, clientId: string): Promise<Record<string, unknown>> {
    const approved = await this.grants.find(grantId);
    if (!approved) throw invalidRequest('there is no such grant');
    const { grant, proposal } = approved;
    await allInOrder([
      this.requireActive(grant),
      ...[grant.approver, proposal.actsFor].map((user) => this.revocations.requireStillSignedIn(user)),
    ]);

    const tokenId = randomUUID();
    await this.database.transaction(async (transaction) => {
      const [, affected] = await transaction.query<[unknown, number]>(
        'UPDATE oaa_grants SET token_id = $3 WHERE role = $1 AND id = $2 AND token_id IS NULL',
        [grant.role, grant.id, tokenId],
      );
      if (!affected) throw invalidRequest("the grant's token was already issued");
      const event = proposalEvent('token.issued', proposal, { tokenId, ...tokenTerms(grant, proposal) });
      await this.audit.append(transaction, { ...event, grant: `urn:uuid:${grant.id}` });
    });
    return this.claimsOf({ proposal, grant: { ...grant, tokenId } }, clientId, []);
  }

  async claimsOf(
    { grant, proposal }: Approved,
    clientId: string,
    chain: readonly unknown[],
  ): Promise<Record<string, unknown>> {
    const { proposer, policy, context } = proposal;
    const { workload } = proposer;
    if (!workload) throw new Error('an AOAT is only for a workload');
    const now = new Date();
    const evidence = {
      id: `urn:uuid:${grant.evidenceId}`,
      user_confirmation_record: {
        displayed_content: cut(grant.displayedContent, Math.max(0, MAX_DISPLAYED_BYTES - chain.length * 256)),
        displayed_hash: hash(grant.displayedContent),
        user_action: 'confirmed_via_button_click',
        timestamp: epochSeconds(grant.approvedAt),
      },
    };
    return {
      iss: this.role.issuer,
      sub: grant.approver.subject,
      jti: grant.tokenId,
      client_id: clientId,
      ...signInClaimsOf(grant.approver),
      aud: proposal.resource,
      iat: epochSeconds(now),
      exp: epochSeconds(grant.expiresAt),
      cnf: { jkt: workload.thumbprint },
      act: { sub: workload.id },
      agent_identity: {
        version: '1.0',
        id: `urn:uuid:${grant.id}`,
        issuer: this.role.issuer,
        issuedTo: issuedTo(proposal.actsFor),
        issuedFor: {
          platform: context.agent?.platform,
          client: context.agent?.client ?? proposer.agentId,
          clientInstance: context.agent?.instance ?? context.deviceFingerprint,
        },
        issuanceDate: now.toISOString(),
        validFrom: grant.approvedAt.toISOString(),
        expires: grant.expiresAt.toISOString(),
      },
      agent_operation_authorization: { policy_id: policy.id, policy_hash: policy.sourceHash, limits: grant.limits },
      evidence: {
        ...evidence,
        as_signature: await this.keys.signDetached(EVIDENCE_SIGNATURE_TYPE, canonicalJson(evidence)),
      },
      auditTrail: {
        evidence_reference: evidence.id,
        // The text is derived from the policy, with nothing added by interpretation.
        semanticExpansionLevel: 'none',
        userAcknowledgeTimestamp: grant.approvedAt.toISOString(),
        consentInterfaceVersion: CONSENT_INTERFACE_VERSION,
      },
      references: { relatedProposalId: `urn:uuid:${proposal.id}` },
      delegation_chain: chain,
    };
  }

  private async requireActive(grant: GrantRow): Promise<void> {
    const status = await this.revocations.statusOf(grant);
    if (status !== 'active') throw invalidRequest(`the grant is ${status}`);
  }
}
