import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { decodeJwt } from 'jose';
import { ArrayContains } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { AOAT_TYPE } from '#protocol/aoat';
import { DELEGATION_SIGNATURE_TYPE } from '#protocol/delegation';
import { canonicalJson, hash } from '#protocol/hash';
import type { Limits } from '#protocol/limits';
import { invalidRequest } from '#protocol/problem';
import { cut } from '#protocol/text';
import { dateOf, epochSeconds } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { AoatIssuer } from '../grants/aoat-issuer.js';
import type { Approved } from '../grants/grants.js';
import { PresentedTokens } from '../grants/presented-tokens.js';
import { agentParty } from '../policies/parties.js';
import { PolicyStore } from '../policies/policy-store.js';
import { proposalEvent, tokenTerms } from '../proposals/proposal-event.js';
import { wordingOf } from '../proposals/wording.js';
import { type AgentWit, clientIdFor, proposerOf, WorkloadClients } from '../proposals/workload-clients.js';
import { isSameUrl, Resources } from '../resources.js';
import { GrantRow, ProposalRow } from '../storage.js';

const MAX_TOKEN_LENGTH = 7000;
const MAX_SUMMARY_BYTES = 160;

/** Under one approval, counting every depth. */
const MAX_DESCENDANTS = 100;

export interface DelegationRequest {
  /** The workload that has authenticated. */
  readonly callerId: string;
  readonly subjectToken: string;
  readonly actorToken: string;
  readonly rego: string;
  readonly limits: Limits;
  readonly resource?: string;
}

/**
 * Passes a part of a grant on to another workload. The child's policy and limits are not compared with its parent's: a
 * resource server applies both, so the child cannot be the wider.
 */
@Injectable()
export class Delegation {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly database: Database,
    private readonly tokens: PresentedTokens,
    private readonly clients: WorkloadClients,
    private readonly store: PolicyStore,
    private readonly resources: Resources,
    private readonly issuer: AoatIssuer,
    private readonly audit: AuditLog,
  ) {}

  async delegate(request: DelegationRequest): Promise<{ token: string; expiresAt: Date }> {
    const parent = await this.tokens.active(request.subjectToken);
    this.requireDelegable(parent, request);
    const actor = await this.clients.verify(request.actorToken);
    if ((actor.agent_identity.issuedTo ?? parent.grant.issuedTo) !== parent.grant.issuedTo) {
      throw invalidRequest('actor_token: that workload acts for another user');
    }

    const child = await this.childOf(parent, actor, request);
    const record = {
      delegator_jti: parent.claims.jti,
      delegator_agent_identity: decodeJwt(request.subjectToken).agent_identity,
      delegation_timestamp: epochSeconds(),
      operation_summary:
        cut(child.proposal.wording.cases.flatMap(({ conditions }) => conditions).join('; '), MAX_SUMMARY_BYTES) ||
        'All that the delegator may do',
    };
    const signed = {
      ...record,
      as_signature: await this.keys.signDetached(DELEGATION_SIGNATURE_TYPE, canonicalJson(record)),
    };
    const claims = await this.issuer.claimsOf(child, clientIdFor(actor.sub), [
      signed,
      ...parent.claims.delegation_chain,
    ]);
    const token = await this.keys.signJwt(AOAT_TYPE, claims);
    if (token.length > MAX_TOKEN_LENGTH)
      throw invalidRequest(`the delegated token would be longer than ${MAX_TOKEN_LENGTH} characters`);
    await this.save(child, parent);
    return { token, expiresAt: child.grant.expiresAt };
  }

  private requireDelegable({ grant }: Approved, { callerId, resource = grant.resource }: DelegationRequest): void {
    const { maxDepth } = this.role.capabilities.operationAuthorization.delegation;
    // A workload has one key for life, so the workload that authenticated holds the key in the token's cnf.jkt.
    if (grant.workloadId !== callerId) throw invalidRequest("subject_token: it is bound to another workload's key");
    if (!grant.limits.delegation_allowed) throw invalidRequest('this grant does not allow delegation');
    if (grant.ancestors.length >= maxDepth)
      throw invalidRequest(`a delegation chain may have a depth of ${maxDepth} at most`);
    if (!isSameUrl(resource, grant.resource))
      throw invalidRequest(`a delegated grant keeps its resource, ${grant.resource}`);
  }

  private async childOf(
    parent: Approved,
    actor: AgentWit,
    { rego, limits: asked }: DelegationRequest,
  ): Promise<Approved> {
    const id = randomUUID();
    const { workloadId, issuedTo } = parent.grant;
    const party = agentParty(workloadId ?? '', parent.proposal.proposer.agentId, issuedTo);
    const policy = await this.store.add(party, `urn:uuid:${randomUUID()}`, rego, true);
    const catalogue = await this.resources.operationsOf(this.resources.get(parent.grant.resource));
    const limits = { delegation_allowed: true, ...asked };
    const endsAt = Math.min(
      epochSeconds(parent.grant.expiresAt),
      actor.exp,
      epochSeconds() + (asked.expires_in ?? Infinity),
    );
    const proposer = proposerOf(actor);
    const proposal: ProposalRow = {
      ...parent.proposal,
      id,
      requestKey: hash(id),
      proposer,
      policy,
      wording: wordingOf(policy.alternatives ?? [], catalogue),
      limits,
      context: { agent: actor.context?.agent },
      sealedPrompt: null,
      answerBy: null,
      bindingMessage: null,
      sealedRequestId: null,
      createdAt: new Date(),
      expiresAt: dateOf(actor.exp),
    };
    const grant: GrantRow = {
      ...parent.grant,
      id,
      ancestors: [parent.grant.id, ...parent.grant.ancestors],
      agentId: proposer.agentId,
      workloadId: actor.sub,
      limits,
      tokenId: randomUUID(),
      expiresAt: dateOf(endsAt),
    };
    return { grant, proposal };
  }

  private save({ grant, proposal }: Approved, parent: Approved): Promise<void> {
    const { role } = grant;
    const root = grant.ancestors.at(-1) ?? '';
    return this.database.transaction(async (transaction) => {
      await transaction.findOne(GrantRow, { where: { role, id: root }, lock: { mode: 'pessimistic_write' } });
      if (
        (await transaction.countBy(GrantRow, { role, account: grant.account, ancestors: ArrayContains([root]) })) >=
        MAX_DESCENDANTS
      ) {
        throw invalidRequest(`one approval may be delegated ${MAX_DESCENDANTS} times at most`);
      }
      await transaction.insert<object>(ProposalRow, proposal);
      await transaction.insert(GrantRow, grant);
      const details = {
        parent: `urn:uuid:${parent.grant.id}`,
        delegator: parent.grant.workloadId,
        tokenId: grant.tokenId,
        ...tokenTerms(grant, proposal),
      };
      await this.audit.append(transaction, {
        ...proposalEvent('grant.delegated', proposal, details),
        grant: `urn:uuid:${grant.id}`,
      });
    });
  }
}
