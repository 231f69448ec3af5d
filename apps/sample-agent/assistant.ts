import { Inject, Injectable } from '@nestjs/common';
import type { Approval, User } from 'open-agent-auth';
import type { Grant } from 'open-agent-auth/agent';
import { Chats } from './chats.js';
import type { Consent, Memo } from './consent.js';
import { Model } from './models/model.js';
import { proposalFor } from './proposal.js';
import type { Settings } from './settings.js';
import { PURCHASE, STANDING_APPROVAL } from './standing-approval.js';
import { Tools } from './tools.js';
import { type Action, type Ending, Turn } from './turn.js';

export const RUN_POLICY = Symbol('run policy');

/** The conversation's turns. Each gives the URL of a consent page if it needs one, and otherwise nothing. */
@Injectable()
export class Assistant {
  constructor(
    private readonly model: Model,
    private readonly tools: Tools,
    private readonly chats: Chats,
    @Inject(RUN_POLICY) private readonly policy: Settings['policy'],
  ) {}

  async hear(user: User, text: string, consent: Consent): Promise<string | undefined> {
    await this.chats.add(user, { from: 'user', text });
    return this.takeTurn(user, consent);
  }

  async resume(user: User, approval: Approval<Memo>, consent: Consent): Promise<string | undefined> {
    const { memo } = approval;
    if (approval.error) {
      const { code, message: reason } = approval.error;
      const outcome = code === 'access_denied' ? { status: 'denied' as const } : { status: 'failed' as const, reason };
      await this.chats.add(user, { from: 'tool', ...memo.call, ...outcome });
      return undefined;
    }
    const approved =
      memo.call.tool === STANDING_APPROVAL.name ? termsOf(memo, approval.grant) : this.atShop(memo, approval.fetch);
    return this.takeTurn(user, heldTo(approval, consent), approved);
  }

  private async takeTurn(user: User, consent: Consent, approved?: Action): Promise<string | undefined> {
    const turn = new Turn(user, this.chats, this.policy, (signal) => this.choose(user, consent, signal));
    let text: string;
    try {
      const ending = await turn.run(approved);
      if (ending && 'question' in ending) return await consent.ask(ending.question);
      text = ending?.text ?? '';
    } catch (error) {
      text = `I could not go on: ${(error as Error).message}.`;
    }
    if (text !== '') await this.chats.add(user, { from: 'agent', text });
    return undefined;
  }

  private async choose(user: User, consent: Consent, signal: AbortSignal): Promise<Action | Ending> {
    const history = await this.chats.history(user);
    const catalogue = await this.tools.catalogue().catch(blame('the shop cannot be reached'));
    const tools = [...catalogue.operations, STANDING_APPROVAL];
    const step = await this.model.next(history, tools, signal).catch(blame('the model did not answer'));
    if ('text' in step) return step;
    const { resource, mcp_endpoint: endpoint } = catalogue;
    const { call, cost, ...terms } = proposalFor(step, catalogue, history);
    // The user is not asked for what the runner will block in any run.
    if (!this.policy.allowlist.includes(call.tool) || this.policy.budgets[call.tool] === 0) return { call };
    const standing = await consent.findGrant({ resource, operation: call.tool, arguments: call.arguments, cost });
    if (standing) return this.atShop({ call, endpoint }, standing.fetch);
    const said = history.findLast(({ from }) => from === 'user');
    const prompt = said && 'text' in said ? said.text : undefined;
    return { question: { ...terms, resource, prompt, memo: { call, endpoint } } };
  }

  private atShop({ call, endpoint }: Memo, authorizedFetch: typeof fetch): Action {
    return {
      call,
      permit: { source: endpoint, make: (signal) => this.tools.call(call, endpoint, authorizedFetch, signal) },
    };
  }
}

/** What follows a standing approval is bought under it, even if the user gave a wider one before. */
function heldTo(approval: Approval<Memo>, consent: Consent): Consent {
  if (approval.error || approval.memo.call.tool !== STANDING_APPROVAL.name) return consent;
  return {
    ask: (proposal) => consent.ask(proposal),
    findGrant: (call) => (call.operation === PURCHASE ? Promise.resolve(approval) : consent.findGrant(call)),
  };
}

/** The step of a standing approval calls nobody: its result is what the user granted. */
function termsOf({ call }: Memo, { limits, expiresAt }: Grant): Action {
  const { max_uses: maxOrders, max_amount: maxAmount, currency } = limits;
  const result = { approved: { maxOrders, maxAmount, currency, until: new Date(expiresAt * 1000).toISOString() } };
  return { call, permit: { source: 'consent', make: () => ({ ...call, status: 'done', result }) } };
}

function blame(who: string): (error: unknown) => never {
  return (error) => {
    throw new Error(`${who} (${(error as Error).message})`);
  };
}
