import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo } from '#protocol/id-token';
import type { GrantRow, ProposalRow } from '../storage.js';

export function proposalEvent(type: string, proposal: ProposalRow, details: AuditEvent['details'] = {}): AuditEvent {
  const { id, actsFor, proposer, resource, policy } = proposal;
  return {
    type,
    outcome: 'success',
    user: issuedTo(actsFor),
    agent: proposer.agentId,
    workload: proposer.workload?.id,
    details: {
      proposalId: `urn:uuid:${id}`,
      resource,
      policyHash: policy.sourceHash,
      scope: proposer.ordinary?.scopes.join(' '),
      ...details,
    },
  };
}

/** What a grant's tokens allow, for the record of their issuing. It stands in a receipt for the token itself. */
export function tokenTerms({ limits, expiresAt }: GrantRow, { proposer }: ProposalRow): AuditEvent['details'] {
  return { limits, expiresAt: expiresAt.toISOString(), thumbprint: proposer.workload?.thumbprint };
}
