import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { AgentError, toAgentError } from '#agent/agent-error';
import { canonicalJson } from '#protocol/hash';
import type { Terms as CallTerms } from './calls.js';
import { listenOnLoopback, type Reply } from './loopback.js';
import type { Description } from './target.js';
import { type Approval, type Asked, type Identity, type Leg, type Place, startTrip } from './trip.js';

const ANSWER_WITHIN_MS = 600_000;
const MAX_OPEN = 20;

/** One request for approval. Its link is ours, since the authorization server's would last only a minute. */
export class Question<Target extends Place = Description, Terms extends Asked = CallTerms> {
  readonly id = randomBytes(18).toString('base64url');
  readonly link: string;
  /** Gives nothing if the person approved. */
  readonly answered: Promise<AgentError | undefined>;
  isOpen = true;
  /** Whether the person has been given the link. */
  isShown = false;
  private resolve?: (failure?: AgentError) => void;

  constructor(
    origin: string,
    readonly target: Target,
    readonly terms: Terms,
  ) {
    this.link = `${origin}/approve/${this.id}`;
    this.answered = new Promise((resolve) => (this.resolve = resolve));
    const late = new AgentError('expired_token', 'the user did not answer within ten minutes');
    setTimeout(() => this.settle(late), ANSWER_WITHIN_MS).unref();
  }

  settle(failure?: AgentError): void {
    this.isOpen = false;
    this.resolve?.(failure);
  }
}

/** What the last page tells the person to do, after an approval and for a link that no longer works. */
interface Advice {
  readonly approved: string;
  readonly over: string;
}

/** The requests for approval that are open, or whose failure no call has reported yet. */
export class Questions<Target extends Place, Terms extends Asked> {
  private origin?: Promise<string>;
  private readonly byTerms = new LRUCache<string, Question<Target, Terms>>({
    max: 10 * MAX_OPEN,
    ttl: 2 * ANSWER_WITHIN_MS,
  });
  private readonly legs = new LRUCache<string, { question: Question<Target, Terms>; leg: Leg }>({ max: 10 * MAX_OPEN });

  constructor(
    private readonly identity: Identity,
    private readonly onApproved: (approval: Approval, terms: Terms) => void,
    private readonly advice: Advice,
  ) {}

  /** A call that is made again finds the question that it raised before. */
  async about(target: Target, terms: Terms): Promise<Question<Target, Terms>> {
    const origin = await (this.origin ??= listenOnLoopback(this.identity.context?.client ?? 'oaa', (url) =>
      this.visit(url),
    ));
    const key = canonicalJson(terms);
    const earlier = this.byTerms.get(key);
    if (earlier) return earlier;
    if ([...this.byTerms.values()].filter(({ isOpen }) => isOpen).length >= MAX_OPEN) {
      throw new AgentError('slow_down', `${MAX_OPEN} other calls are still waiting for the user's answer`);
    }
    const question = new Question(origin, target, terms);
    this.byTerms.set(key, question);
    return question;
  }

  /** Its link stops working, and the same call would ask anew. */
  close(question: Question<Target, Terms>, failure?: AgentError): void {
    question.settle(failure);
    const key = canonicalJson(question.terms);
    if (this.byTerms.peek(key) === question) this.byTerms.delete(key);
  }

  private get over(): Reply {
    const text = `It has been answered, or its time ran out. ${this.advice.over}`;
    return { status: 404, title: 'This request is over', text };
  }

  private async visit(url: URL): Promise<Reply> {
    if (url.pathname !== '/callback') {
      const question = this.byTerms.find(({ link, isOpen }) => isOpen && link === url.origin + url.pathname);
      if (!question) return this.over;
      return this.follow(question, startTrip(question.target, question.terms, this.identity, `${url.origin}/callback`));
    }
    const state = url.searchParams.get('state') ?? '';
    const { question, leg } = this.legs.get(state) ?? {};
    this.legs.delete(state);
    return question?.isOpen && leg ? this.follow(question, leg.arrive(url)) : this.over;
  }

  private async follow(question: Question<Target, Terms>, step: Promise<Leg | Approval>): Promise<Reply> {
    try {
      const next = await step;
      if ('state' in next) {
        this.legs.set(next.state, { question, leg: next });
        return { redirect: next.url };
      }
      if (!question.isOpen) return await next.agent.revoke(next.grant).then(() => this.over);
      this.onApproved(next, question.terms);
      this.close(question);
      return { status: 200, title: 'Approved', text: this.advice.approved };
    } catch (error) {
      const failure = toAgentError(error);
      question.settle(failure);
      const { code, message } = failure;
      return code === 'access_denied' ? DENIED : { status: 400, title: 'Nothing was approved', text: message, code };
    }
  }
}

const DENIED: Reply = { status: 200, title: 'Denied', text: 'Nothing was done. You can close this page.' };
