import {
  INTERNAL_ERROR,
  type JSONRPCMessage,
  SUBSCRIPTION_ID_META_KEY,
  type Transport,
} from '@modelcontextprotocol/client';
import { Problem } from '#protocol/problem';
import type { Exchange } from '../admission.js';
import { upstreamFailed, upstreamSilent } from '../failures.js';
import { errorReply, type Message, type MessageId, type Params, type RequestMessage } from './message.js';
import { Outlet } from './outlet.js';
import { isOverflow, MAX_MESSAGE_MIB } from './stdio-limit.js';

const MAX_WAITING = 100;

interface Pending {
  readonly request: RequestMessage;
  readonly outlet: Outlet;
  readonly silence?: NodeJS.Timeout;
  readonly settle: (outcome?: Message | Problem) => void;
}

const withMeta = (params: Params | undefined, more: object): Params => ({
  ...params,
  _meta: { ...params?._meta, ...more },
});

/** One running copy of a stdio server, whose one stream of messages is dealt out to the HTTP answers that are open. */
export class ServerProcess {
  lastUsed = Date.now();
  /** By an id of ours: with no sessions, several clients of one owner share a process, and may pick the same ids. */
  private readonly pending = new Map<unknown, Pending>();
  /** What the server said while no answer was open. */
  private readonly waiting: Message[] = [];
  private listener?: Outlet;
  private lastId = 0;
  private hasEnded = false;

  constructor(
    private readonly transport: Transport,
    private readonly hasSession: boolean,
    private readonly timeoutSeconds: number,
    onExit: () => void,
  ) {
    transport.onmessage = (message) => this.receive(message);
    transport.onerror = (error) => {
      if (!isOverflow(error)) return;
      onExit();
      this.abandon(`the MCP server sent a message over the limit of ${MAX_MESSAGE_MIB} MiB, and was stopped`);
    };
    transport.onclose = () => {
      onExit();
      this.abandon();
    };
  }

  get isBusy(): boolean {
    return this.pending.size > 0;
  }

  get isListenedTo(): boolean {
    return this.listener !== undefined;
  }

  /** Sends a request, and gives its reply once that has been passed on; nothing if the caller gave it up. */
  async ask(exchange: Exchange, request: RequestMessage): Promise<Message | undefined> {
    if (this.hasEnded || exchange.response.closed) {
      await exchange.refund();
      if (this.hasEnded) throw upstreamFailed('the MCP server ended before it was asked');
      return undefined;
    }
    const id = ++this.lastId;
    const outlet = new Outlet(exchange.response);
    const isListening = request.method === 'subscriptions/listen';
    return new Promise((resolve, reject) => {
      const giveUp = (problem?: Problem): void => {
        if (!this.pending.has(id)) return;
        this.write({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: id } });
        settle(problem);
      };
      const silence = isListening
        ? undefined
        : setTimeout(() => giveUp(upstreamSilent(this.timeoutSeconds)), this.timeoutSeconds * 1000);
      const settle = (outcome?: Message | Problem): void => {
        this.pending.delete(id);
        this.lastUsed = Date.now();
        clearTimeout(silence);
        if (outcome instanceof Problem) {
          if (exchange.response.headersSent) outlet.end(errorReply(request.id, INTERNAL_ERROR, outcome.message));
          reject(outcome);
        } else {
          outlet.end(outcome);
          resolve(outcome);
        }
      };
      this.pending.set(id, { request, outlet, silence, settle });
      // No answer can be resumed, so there is nobody left to work for.
      exchange.response.once('close', () => giveUp());
      exchange.watch(isListening, giveUp);
      // In a session the token stays as it is, since a task reports progress after its request has been answered.
      const keepsToken = this.hasSession || request.params?._meta?.progressToken === undefined;
      this.write({
        ...request,
        id,
        params: keepsToken ? request.params : withMeta(request.params, { progressToken: id }),
      });
    });
  }

  /** Sends a notification or a reply. */
  tell(message: Message): void {
    this.lastUsed = Date.now();
    if (message.method !== 'notifications/cancelled') {
      for (const { silence } of this.pending.values()) if (message.method === undefined) silence?.refresh();
      this.write(message);
      return;
    }
    const [id, pending] = [...this.pending].find(([, { request }]) => request.id === message.params?.requestId) ?? [];
    if (!pending) return;
    this.write({ ...message, params: { ...message.params, requestId: id } });
    pending.settle();
  }

  /** Opens the session's stream for what belongs to no request, in place of any earlier one. */
  listen(exchange: Exchange): void {
    const outlet = new Outlet(exchange.response);
    this.listener?.end();
    this.listener = outlet;
    exchange.response.once('close', () => {
      this.lastUsed = Date.now();
      if (this.listener === outlet) this.listener = undefined;
    });
    exchange.watch(true, () => outlet.end());
    outlet.stream();
    for (const message of this.waiting.splice(0)) outlet.send(message);
  }

  stop(): Promise<void> {
    this.abandon();
    return this.transport.close();
  }

  private abandon(reason = 'the MCP server ended before it answered'): void {
    this.hasEnded = true;
    this.listener?.end();
    for (const { settle } of this.pending.values()) settle(upstreamFailed(reason));
  }

  private write(message: Message): void {
    // It fails only once the process has ended, which `abandon` reports.
    this.transport.send(message as JSONRPCMessage).catch(() => undefined);
  }

  private receive(message: Message): void {
    const { id, method, params, result } = message;
    if (method === undefined) {
      const pending = this.pending.get(id);
      const own = pending?.request.id as MessageId;
      const isStamped = result?._meta?.[SUBSCRIPTION_ID_META_KEY] !== undefined;
      pending?.settle({
        ...message,
        id: own,
        result: isStamped ? withMeta(result, { [SUBSCRIPTION_ID_META_KEY]: own }) : result,
      });
    } else if (params?._meta?.[SUBSCRIPTION_ID_META_KEY] !== undefined) {
      const pending = this.pending.get(params._meta[SUBSCRIPTION_ID_META_KEY]);
      pending?.outlet.send({
        ...message,
        params: withMeta(params, { [SUBSCRIPTION_ID_META_KEY]: pending.request.id }),
      });
    } else if (method === 'notifications/progress') {
      this.reportProgress(message);
    } else if (!this.hasSession && method === 'notifications/cancelled') {
      this.pending.get(params?.requestId)?.settle();
    } else {
      this.deliver(message);
    }
  }

  private reportProgress(message: Message): void {
    const token = message.params?.progressToken;
    const tokenOf = ({ request }: Pending): unknown => request.params?._meta?.progressToken;
    const pending = this.hasSession
      ? [...this.pending.values()].find((each) => tokenOf(each) === token)
      : this.pending.get(token);
    pending?.silence?.refresh();
    if (pending) pending.outlet.send({ ...message, params: { ...message.params, progressToken: tokenOf(pending) } });
    else this.listener?.send(message);
  }

  /** Stdio does not say which request a message belongs to, so it goes with the latest call that is under way. */
  private deliver(message: Message): void {
    const call = [...this.pending.values()].findLast(({ silence, outlet }) => silence && outlet.isOpen);
    const outlet = call?.outlet ?? this.listener;
    if (message.id !== undefined) call?.silence?.refresh();
    if (outlet?.isOpen) outlet.send(message);
    else if (this.hasSession && this.waiting.push(message) > MAX_WAITING) this.waiting.shift();
  }
}
