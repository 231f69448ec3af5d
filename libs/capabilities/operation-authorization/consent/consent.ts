import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { MasterKey } from '#infrastructure/keys/master-key';
import { secretsMatch } from '#protocol/hash';
import { issuedTo, type User } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import { allInOrder } from '../all-in-order.js';
import { Freezes } from '../emergencies/freezes.js';
import { Revocations } from '../feed/revocations.js';
import { Grants } from '../grants/grants.js';
import type { GrantRow, ProposalRow } from '../storage.js';
import { demandFor, reachOf, shortfall } from './demands.js';
import { Identities } from './identities.js';
import { type Answer, AnswerError, lowered } from './lowering.js';
import { displayedContent, type Terms, termsOf } from './terms.js';

export interface Offer {
  readonly terms: Terms;
  /** Comes back with the answer, and proves which terms were shown to whom. */
  readonly receipt: string;
  /** In seconds from when it is shown. */
  readonly lifetime: number;
}

/** The rules of asking a person, whatever page they are asked on. */
@Injectable()
export class Consent {
  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
    private readonly grants: Grants,
    private readonly identities: Identities,
    private readonly revocations: Revocations,
    private readonly freezes: Freezes,
  ) {}

  async offer(proposal: ProposalRow, account: User): Promise<Offer> {
    await this.requireOpenTo(account, proposal);
    return this.offerAt(epochSeconds(), proposal, account);
  }

  /** @throws AnswerError if the sign-in is too weak, a limit was raised, or the terms that were shown have run out or no longer apply */
  async approve(proposal: ProposalRow, account: User, answer: Answer): Promise<GrantRow> {
    await this.requireOpenTo(account, proposal);
    if (shortfall(this.role, account, demandFor(this.role, reachOf(proposal)))) {
      throw new AnswerError(403, 'authentication_too_weak', 'Nothing was approved.');
    }
    const now = epochSeconds();
    const shownAt = Number(/^\d{1,10}(?=\.)/.exec(answer.shown)?.[0] ?? 0);
    const { receipt, lifetime } = this.offerAt(shownAt, proposal, account);
    if (!secretsMatch(answer.shown, receipt) || shownAt + lifetime <= now) {
      throw new AnswerError(
        409,
        'out_of_date',
        'This page was out of date, so nothing was approved. Please read it again.',
      );
    }
    const limits = lowered(proposal.limits, lifetime, answer);
    // A time that the person chose counts from their choice.
    const from = answer.expires_in ? now : shownAt;
    const endsAt = Math.min(shownAt + lifetime, from + (limits.expires_in ?? Infinity));
    return this.grants.approve(
      proposal,
      { ...account, subject: this.identities.subjectOf(account) },
      {
        limits,
        endsAt,
        content: displayedContent(termsOf(proposal, limits, from, endsAt)),
      },
    );
  }

  private offerAt(shownAt: number, proposal: ProposalRow, account: User): Offer {
    const { id, proposer, limits, expiresAt } = proposal;
    const { operationAuthorization, oauth2Server } = this.role.capabilities;
    const lifetime = Math.min(
      // An ordinary client proposes nothing: its expires_in is this server's own maximum for it.
      ...(proposer.ordinary
        ? []
        : [operationAuthorization.authorization.expirationSeconds, oauth2Server.token.accessTokenExpiry]),
      limits.expires_in ?? Infinity,
      epochSeconds(expiresAt) - shownAt,
    );
    const terms = termsOf(proposal, limits, shownAt, shownAt + lifetime);
    const mac = this.masterKey.mac(JSON.stringify(['consent', id, issuedTo(account), displayedContent(terms)]));
    return { terms, lifetime, receipt: `${shownAt}.${mac}` };
  }

  private async requireOpenTo(account: User, proposal: ProposalRow): Promise<void> {
    if (!(await this.identities.areOnePerson(account, proposal.actsFor))) {
      throw new Problem(403, 'wrong_user', 'This request was made for someone else.');
    }
    if (Math.min(proposal.expiresAt.getTime(), proposal.answerBy?.getTime() ?? Infinity) <= Date.now()) {
      throw new Problem(400, 'request_ended', 'This request has expired. Go back to the agent and ask again.');
    }
    const { workload } = proposal.proposer;
    await allInOrder([
      this.freezes.requireNone(proposal.proposer, proposal.resource),
      ...(workload ? [this.revocations.requireLive(workload.id)] : []),
      this.revocations.requireStillSignedIn(proposal.actsFor),
    ]);
  }
}
