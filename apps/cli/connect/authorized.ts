import type { Request, Result, ServerContext } from '@modelcontextprotocol/server';
import { AgentError } from '#agent/agent-error';
import { callOf } from './calls.js';
import { Consent } from './consent.js';
import { askForRoundTrip, continuationOf, type Elicitation } from './elicitation.js';
import type { HeldGrants } from './held-grants.js';
import type { ConnectOptions } from './options.js';
import { Question } from './questions.js';
import type { Target } from './target.js';
import type { Sending } from './upstream.js';

export type Forward = (request: Request, sending?: Sending) => Promise<Result>;

/** Sends the requests that the resource's policy decides on, each under a grant that covers it. */
export class AuthorizedRequests {
  private readonly consent: Consent;

  constructor(
    private readonly target: Target,
    private readonly grants: HeldGrants,
    options: ConnectOptions,
  ) {
    this.consent = new Consent(grants, options);
  }

  async send(request: Request, context: ServerContext, forward: Forward, elicitation?: Elicitation): Promise<Result> {
    const target = await this.target.describe();
    const { call, params } = callOf(target, request);
    const under = await this.consent.grantFor(target, call, elicitation, context.mcpReq.signal);
    if (under instanceof Question) return askForRoundTrip(under, context);
    try {
      return await forward({ method: request.method, params: { ...params, ...continuationOf(context) } }, { under });
    } catch (error) {
      if (error instanceof AgentError) this.grants.refused(under, error);
      throw error;
    }
  }
}
