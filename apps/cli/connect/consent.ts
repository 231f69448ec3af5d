import { setTimeout as sleep } from 'node:timers/promises';
import { AgentError } from '#agent/agent-error';
import { failureToOpen } from './browser.js';
import { type Call, type Terms, termsFor } from './calls.js';
import type { Elicitation } from './elicitation.js';
import type { HeldGrant, HeldGrants } from './held-grants.js';
import type { ConnectOptions } from './options.js';
import { type Question, Questions } from './questions.js';
import type { Description } from './target.js';

const ADVICE = {
  approved: 'You can close this page and go back to your assistant. If it has stopped waiting, ask it to try again.',
  over: 'Ask your assistant to try again.',
};

/** Finds the grant for a call, asking the person if there is none. */
export class Consent {
  private readonly questions: Questions<Description, Terms>;

  constructor(
    private readonly grants: HeldGrants,
    private readonly options: ConnectOptions,
  ) {
    this.questions = new Questions<Description, Terms>(
      { ...options, context: { client: 'oaa connect', channel: 'mcp' } },
      (approval, { policy }) => grants.add(approval, policy),
      ADVICE,
    );
  }

  /** Gives a question in place of a grant if the client must first be told to show its link and call again. */
  async grantFor(
    target: Description,
    call: Call,
    elicitation: Elicitation | undefined,
    cancelled: AbortSignal,
  ): Promise<HeldGrant | Question> {
    // An identical call may take the use that this one was waiting for, and then this one asks for its own.
    for (let round = elicitation; ; round = elicitation?.anew) {
      cancelled.throwIfAborted();
      const held = this.grants.take(call);
      if (held) return held;
      const question = await this.questions.about(target, termsFor(call, this.options));
      if (question.isOpen && round?.needsRoundTrip) return question;

      const failure = await this.answerTo(question, round, cancelled);
      if (!failure) continue;
      this.questions.close(question, failure);
      throw failure;
    }
  }

  /** Waits for less time than clients do. The question stays open after that, for a later call to find. */
  private async answerTo(
    question: Question,
    elicitation: Elicitation | undefined,
    cancelled: AbortSignal,
  ): Promise<AgentError | undefined> {
    if (!question.isOpen) return question.answered;
    const done = new AbortController();
    const signal = AbortSignal.any([cancelled, done.signal]);
    const patience = sleep(this.options.wait * 1000, undefined, { signal });
    const shown = this.show(question, elicitation, signal).then(async (outcome) => {
      if (outcome === 'declined') question.settle(new AgentError('access_denied', 'the link was not opened'));
      if (outcome !== 'not shown') await patience;
    });
    try {
      await Promise.race([question.answered, patience, shown]);
    } finally {
      done.abort();
    }
    if (question.isOpen as boolean) throw new AgentError('authorization_pending', question.link);
    return question.answered;
  }

  private async show(
    question: Question,
    elicitation: Elicitation | undefined,
    signal: AbortSignal,
  ): Promise<'shown' | 'not shown' | 'declined'> {
    const wasShown = question.isShown;
    question.isShown = true;
    const action = await elicitation?.show(question, signal);
    if (action !== undefined) return action === 'accept' ? 'shown' : 'declined';
    if (wasShown || signal.aborted) return 'shown';
    if (this.options.browser) await failureToOpen(question.link);
    return 'not shown';
  }
}
