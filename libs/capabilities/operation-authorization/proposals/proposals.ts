import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { insertIfNew, plainSelect } from '#infrastructure/database/plain-queries';
import { Peers } from '#infrastructure/peers/peers';
import type { Party } from '#policy/fair-queue';
import { hash } from '#protocol/hash';
import { issuedTo, type User, verifyIdToken } from '#protocol/id-token';
import { type KeySource, orFail } from '#protocol/jwt';
import { invalidRequest, parse, Problem } from '#protocol/problem';
import { type ProposalClaims, proposalClaims } from '#protocol/proposal';
import { dateOf, epochSeconds } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { Identities } from '../consent/identities.js';
import { Freezes } from '../emergencies/freezes.js';
import { Revocations } from '../feed/revocations.js';
import { agentParty } from '../policies/parties.js';
import { PolicyRegistry } from '../policies/policy-registry.js';
import { PolicyStore } from '../policies/policy-store.js';
import { Resources } from '../resources.js';
import { ProposalRow, type StoredPolicy } from '../storage.js';
import { Prompts } from './prompts.js';
import { proposalEvent } from './proposal-event.js';
import { wordingOf } from './wording.js';
import { type AgentWit, proposerOf, WorkloadClients } from './workload-clients.js';

/** Has the last word on a proposal, in the transaction that stores it: it may refuse, or give what to change. */
export type Admission = (
  transaction: EntityManager,
  proposal: ProposalRow,
  idToken: string,
) => Promise<Partial<ProposalRow>>;

@Injectable()
export class Proposals {
  private readonly withId: (role: string, id: string) => Promise<ProposalRow[]>;
  private readonly userIdps: ReadonlyMap<string, KeySource>;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly clients: WorkloadClients,
    private readonly resources: Resources,
    private readonly prompts: Prompts,
    private readonly store: PolicyStore,
    private readonly registry: PolicyRegistry,
    private readonly identities: Identities,
    private readonly revocations: Revocations,
    private readonly freezes: Freezes,
    private readonly audit: AuditLog,
    peers: Peers,
  ) {
    this.withId = plainSelect(database, ProposalRow, 'role = $1 AND id = $2');
    this.userIdps = peers.keysByIssuer('agent-user-idp');
  }

  /** Takes the claims of a request object whose signature, by the workload `workloadId`, is already verified. */
  async push(workloadId: string, payload: unknown, admit?: Admission): Promise<ProposalRow> {
    try {
      return await this.accept(workloadId, parse(proposalClaims, payload), admit);
    } catch (error) {
      if (error instanceof Problem && error.status < 500) {
        await this.audit.record({
          type: 'proposal.refused',
          outcome: 'failure',
          workload: workloadId,
          details: { code: error.code },
        });
      }
      throw error;
    }
  }

  /** The first browser to bring a request URI gets its proposal, and no later one does. */
  async open(workloadId: string, jti: string): Promise<string | undefined> {
    const [opened] = await this.database.query<[{ id: string }[]]>(
      "UPDATE oaa_proposals SET state = 'opened' WHERE role = $1 AND request_key = $2 AND state = 'pushed' RETURNING id",
      [this.role.name, requestKey(workloadId, jti)],
    );
    return opened[0]?.id;
  }

  async get(id: string): Promise<ProposalRow> {
    const [proposal] = await this.withId(this.role.name, id);
    if (!proposal) throw new Error(`the proposal ${id} is gone`);
    return proposal;
  }

  private async accept(workloadId: string, claims: ProposalClaims, admit?: Admission): Promise<ProposalRow> {
    if (claims.exp <= epochSeconds()) throw invalidRequest('the request object has expired');
    const { wit, user } = await this.verifyBinding(workloadId, claims.agent_user_binding_proposal);
    const id = randomUUID();
    const credential = claims.evidence?.sourcePromptCredential;
    const prompt = credential === undefined ? undefined : await this.prompts.accept(id, credential, wit.cnf.jwk, user);
    const resource = this.resources.meantBy(String(claims.resource));
    await this.freezes.requireNone(proposerOf(wit), resource.issuer);
    const policy = await this.policyOf(claims, agentParty(wit.sub, wit.agent_identity.agent, issuedTo(user)));
    const proposal: ProposalRow = {
      role: this.role.name,
      id,
      requestKey: requestKey(workloadId, claims.jti),
      state: 'pushed',
      resource: resource.issuer,
      proposer: proposerOf(wit),
      actsFor: user,
      issuedTo: issuedTo(user),
      trustedEmail: this.identities.trustedEmail(user) ?? null,
      policy,
      wording: wordingOf(policy.alternatives ?? [], await this.resources.operationsOf(resource)),
      limits: claims.agent_operation_limits,
      context: {
        deviceFingerprint: claims.agent_user_binding_proposal.device_fingerprint,
        ...claims.context,
        agent: { ...wit.context?.agent, ...claims.context.agent },
      },
      sealedPrompt: prompt?.sealed ?? null,
      answerBy: null,
      bindingMessage: null,
      sealedRequestId: null,
      createdAt: new Date(),
      expiresAt: dateOf(wit.exp),
    };
    await this.database.transaction(async (transaction) => {
      Object.assign(
        proposal,
        await admit?.(transaction, proposal, claims.agent_user_binding_proposal.user_identity_token),
      );
      if (!(await insertIfNew(transaction, ProposalRow, proposal)))
        throw invalidRequest("the request object's jti was already used");
      await this.audit.append(transaction, proposalEvent('proposal.pushed', proposal, { promptHash: prompt?.hash }));
    });
    return proposal;
  }

  /** The client, the WIT and the ID token must name one workload, one agent and one user. */
  private async verifyBinding(
    workloadId: string,
    binding: ProposalClaims['agent_user_binding_proposal'],
  ): Promise<{ wit: AgentWit; user: User }> {
    const wit = await this.clients.verify(binding.agent_workload_token);
    if (wit.sub !== workloadId)
      throw invalidRequest("the workload identity token is another workload's, not this client's");
    if (wit.agent_identity.issuedTo === undefined)
      throw invalidRequest('the workload acts for no user, so it cannot propose');
    const { user } = await orFail(
      verifyIdToken(binding.user_identity_token, this.userIdps, wit.agent_identity.agent),
      ({ message }) => invalidRequest(message),
    );
    if (issuedTo(user) !== wit.agent_identity.issuedTo) {
      throw invalidRequest('the ID token and the workload identity token name different users');
    }
    await this.revocations.requireStillSignedIn(user);
    return { wit, user };
  }

  private policyOf(
    { agent_operation_proposal: rego, agent_operation_policy_id: template = '' }: ProposalClaims,
    party: Party,
  ): Promise<StoredPolicy> {
    return rego === undefined
      ? this.registry.template(template)
      : this.store.add(party, `urn:uuid:${randomUUID()}`, rego, true);
  }
}

function requestKey(workloadId: string, jti: string): string {
  return hash(`${workloadId} ${jti}`);
}
