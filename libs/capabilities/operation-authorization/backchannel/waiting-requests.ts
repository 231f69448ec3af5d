import { Injectable } from '@nestjs/common';
import { errors } from 'oidc-provider';
import { type EntityManager, In, MoreThan } from 'typeorm';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import { issuedTo, type User } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { Consent } from '../consent/consent.js';
import { Identities } from '../consent/identities.js';
import type { Answer } from '../consent/lowering.js';
import { Grants } from '../grants/grants.js';
import { saveOAuthGrant } from '../grants/oauth-grant.js';
import { domainOf } from '../proposals/workload-clients.js';
import { ProposalRow } from '../storage.js';

const MAX_WAITING = 5;
const MAX_RECENT = 30;
const RECENT_MS = 600_000;

/** Proposals from afar that wait for their user to answer on `/account`. */
@Injectable()
export class WaitingRequests {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly masterKey: MasterKey,
    private readonly server: OAuth2Server,
    private readonly identities: Identities,
    private readonly consent: Consent,
    private readonly grants: Grants,
  ) {}

  /** Counts by agent and not by workload, of which an agent can make any number. */
  async requireRoom(transaction: EntityManager, { role, issuedTo: user, proposer }: ProposalRow): Promise<void> {
    await transaction.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`${role} ${user}`]);
    const now = new Date();
    const since = new Date(now.getTime() - RECENT_MS);
    const select = { id: true, proposer: true, state: true, answerBy: true, createdAt: true } as const;
    const all = await transaction.find(ProposalRow, {
      select,
      where: { role, issuedTo: user, answerBy: MoreThan(since) },
    });
    const its = all.filter(
      (other) => other.proposer.agentId === proposer.agentId && domainOf(other.proposer) === domainOf(proposer),
    );
    if (its.filter(({ state, answerBy }) => state === 'waiting' && answerBy && answerBy > now).length >= MAX_WAITING) {
      throw new Problem(429, 'slow_down', `this agent already has ${MAX_WAITING} requests waiting for this user`);
    }
    if (its.filter(({ createdAt }) => createdAt > since).length >= MAX_RECENT) {
      throw new Problem(429, 'slow_down', `this agent has sent this user ${MAX_RECENT} requests within ten minutes`);
    }
  }

  /** Keeps the `auth_req_id`, so that an answer can be taken to the provider. */
  async attach(transaction: EntityManager, id: string, requestId: string): Promise<void> {
    await transaction.update(
      ProposalRow,
      { role: this.role.name, id },
      { sealedRequestId: this.masterKey.seal(requestId, `request ${id}`) },
    );
  }

  async of(account: User): Promise<ProposalRow[]> {
    const waiting = { role: this.role.name, state: 'waiting' as const, answerBy: MoreThan(new Date()) };
    const linked = (await this.identities.linksOf(account)).map((link) => link.issuedTo);
    const email = this.identities.trustedEmail(account);
    const where = [
      { ...waiting, issuedTo: In([issuedTo(account), ...linked]) },
      ...(email ? [{ ...waiting, trustedEmail: email }] : []),
    ];
    return this.database.manager.find(ProposalRow, { where, order: { createdAt: 'DESC' } });
  }

  async answer(id: string, account: User, answer: Answer): Promise<void> {
    const proposal = z.uuid().safeParse(id).success
      ? await this.database.manager.findOneBy(ProposalRow, { role: this.role.name, id })
      : null;
    if (!proposal?.sealedRequestId || !(await this.identities.areOnePerson(account, proposal.actsFor))) {
      throw new Problem(404, 'not_found', 'There is no such request.');
    }
    const { provider } = this.server;
    const request = await provider.BackchannelAuthenticationRequest.find(
      this.masterKey.open(proposal.sealedRequestId, `request ${id}`) as string,
    );
    if (!request || request.isExpired)
      throw new Problem(400, 'request_ended', 'This request has expired. The agent can ask again.');
    if (answer.action === 'deny') {
      await this.grants.deny(proposal, account);
      await provider.backchannelResult(request, new errors.AccessDenied('the person did not approve the proposal'));
    } else {
      const grant = await this.consent.approve(proposal, account, answer);
      // Until now only the agent's side of the person was known.
      request.accountId = grant.approver.subject;
      // The expiry was for the answer. An approval given at the last moment must still be collectable.
      request.exp = epochSeconds(grant.expiresAt);
      await provider.backchannelResult(
        request,
        await saveOAuthGrant(provider, { grant, proposal }, request.params ?? {}),
      );
    }
  }
}
