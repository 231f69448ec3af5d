import {
  CLIENT_CAPABILITIES_META_KEY,
  type ClientCapabilities,
  inputRequired,
  type InputRequiredResult,
  type ServerContext,
} from '@modelcontextprotocol/server';
import { z } from 'zod';
import type { Question } from './questions.js';
import { NO_DEADLINE } from './upstream.js';

const KEY = 'oaa-approval';

const elicited = z.object({ action: z.enum(['accept', 'decline', 'cancel']) });
const continuation = z.object({
  requestState: z.string().optional(),
  inputResponses: z.record(z.string(), z.unknown()).optional(),
});

/** What a 2026-07-28 client adds to a call when it answers the server's requests for input. */
type Continuation = z.output<typeof continuation>;

/** A client's own way to put a link before the person. */
export interface Elicitation {
  /** The call must be answered with {@link askForRoundTrip}. */
  readonly needsRoundTrip: boolean;
  /** For a further question within the same call. */
  readonly anew: Elicitation;
  /** What the person did, or nothing if the client could not ask them. */
  show(question: Question, signal: AbortSignal): Promise<z.output<typeof elicited>['action'] | undefined>;
}

/** From 2026-07-28 on, each request carries the client's capabilities. */
export function declaredIn({ mcpReq }: ServerContext): ClientCapabilities | undefined {
  return (mcpReq.envelope as Record<string, ClientCapabilities> | undefined)?.[CLIENT_CAPABILITIES_META_KEY];
}

/** 2025-11-25: a request to the client, within the call. */
export function elicitationByRequest({ mcpReq }: ServerContext, complete: (id: string) => void): Elicitation {
  const elicitation: Elicitation = {
    needsRoundTrip: false,
    get anew() {
      return elicitation;
    },
    async show(question, signal) {
      if (!announced.has(question)) void question.answered.then(() => complete(question.id));
      announced.add(question);
      const params = { mode: 'url', elicitationId: question.id, ...paramsOf(question) };
      const answer = mcpReq.send({ method: 'elicitation/create', params }, elicited, { signal, timeout: NO_DEADLINE });
      return (await answer.catch(() => undefined))?.action;
    },
  };
  return elicitation;
}

const announced = new WeakSet<Question>();

/** 2026-07-28: the call ends with a request for input, and the client calls again with the answer. */
export function elicitationByRoundTrip(context?: ServerContext): Elicitation {
  const action = elicited.safeParse(context?.mcpReq.inputResponses?.[KEY]).data?.action;
  return {
    needsRoundTrip: action === undefined,
    get anew() {
      return elicitationByRoundTrip();
    },
    show: () => Promise.resolve(action),
  };
}

/** The call may be in the middle of a round trip of the server's own, which must survive ours. */
export function askForRoundTrip(question: Question, context: ServerContext): InputRequiredResult {
  return inputRequired({
    inputRequests: { [KEY]: inputRequired.elicitUrl(paramsOf(question)) },
    requestState: `${KEY}:${JSON.stringify(continuationOf(context))}`,
  });
}

/** The part of a call's round-trip state that is the server's. */
export function continuationOf({ mcpReq }: ServerContext): Continuation {
  const requestState = mcpReq.requestState<string>();
  if (!requestState?.startsWith(`${KEY}:`)) return { requestState, inputResponses: mcpReq.inputResponses };
  return continuation.parse(JSON.parse(requestState.slice(KEY.length + 1)));
}

function paramsOf({ link, target, terms }: Question): { url: string; message: string } {
  return { url: link, message: `${target.name} needs your approval for ${terms.policy.operation}.` };
}
