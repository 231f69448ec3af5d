import { Injectable } from '@nestjs/common';
import type { User } from '#protocol/id-token';
import { reveal, revealLines } from '#protocol/text';
import { Prompts } from '../proposals/prompts.js';
import { Resources } from '../resources.js';
import type { ProposalRow } from '../storage.js';
import { Consent } from './consent.js';
import { proposerView } from './proposer-view.js';
import { StepUp } from './step-up.js';
import { duration } from './terms.js';

const SHORTER_LIFETIMES = [60, 300, 900, 3600, 4 * 3600, 12 * 3600, 24 * 3600];

export function personView({ name, id, email }: User): object {
  return { name: reveal(name ?? id), email: email && reveal(email) };
}

/** What a page needs in order to put a proposal to a person. */
@Injectable()
export class RequestView {
  constructor(
    private readonly consent: Consent,
    private readonly prompts: Prompts,
    private readonly resources: Resources,
    private readonly stepUp: StepUp,
  ) {}

  /** Who asks, and where. */
  parties({ proposer, resource: url }: ProposalRow): object {
    return {
      agent: proposerView(proposer),
      resource: { name: this.resources.find(url)?.displayName ?? url, url },
    };
  }

  /**
   * @param action where the form posts to
   * @param page where the person comes back to if they have to sign in
   */
  async of(proposal: ProposalRow, account: User, action: string, page: string): Promise<object> {
    const { terms, receipt, lifetime } = await this.consent.offer(proposal, account);
    const prompt = this.prompts.textOf(proposal);
    return {
      ...this.parties(proposal),
      id: proposal.id,
      action,
      terms,
      receipt,
      person: personView(account),
      limits: proposal.limits,
      lifetimes: SHORTER_LIFETIMES.filter((seconds) => seconds < lifetime - 30).map((seconds) => ({
        seconds,
        label: duration(seconds).replace('about ', ''),
      })),
      signIn: this.stepUp.neededFor(proposal, account, page),
      bindingMessage: proposal.bindingMessage && reveal(proposal.bindingMessage),
      prompt: prompt && revealLines(prompt),
      rego: revealLines(proposal.policy.source),
    };
  }
}
