import { type CallToolResult, Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { isMapping } from '#config/names';
import { capped } from '#outbound/capped';
import type { Arguments } from '../formats.js';
import { Blocked, MAX_ANSWER_BYTES, unlessAborted } from '../tool.js';

/** The step's own signal is the deadline. */
const LONGEST_WAIT_MS = 2 ** 31 - 1;
const GOODBYE_MS = 2000;

const refusal = z.object({ code: z.string(), detail: z.string() });

/** The one refusal that comes when the server may already have acted. */
const CUT_OFF = 'grant_ended';

/**
 * One session with an MCP server, which the steps of a round share. It is never opened a second time: a later step would
 * then run without the state that earlier ones set up.
 */
export class McpSession {
  private open?: { readonly client: Client; readonly transport: StreamableHTTPClientTransport };
  /** Ends the step that is running, for what only the HTTP answer shows. */
  private breaker = new AbortController();

  constructor(
    private readonly url: string,
    private readonly send: typeof fetch,
  ) {}

  call(name: string, args: Arguments, step: AbortSignal): Promise<unknown> {
    this.breaker = new AbortController();
    const signal = AbortSignal.any([step, this.breaker.signal]);
    return unlessAborted(signal, async () => {
      const client = this.open?.client ?? (await this.connect(signal));
      return this.answerOf(await client.callTool({ name, arguments: args }, { signal, timeout: LONGEST_WAIT_MS }));
    });
  }

  async close(): Promise<void> {
    const { client, transport } = this.open ?? {};
    await unlessAborted(AbortSignal.timeout(GOODBYE_MS), () => transport?.terminateSession()).catch(() => undefined);
    await client?.close().catch(() => undefined);
  }

  private async connect(signal: AbortSignal): Promise<Client> {
    const client = new Client({ name: 'oaa-run', version: '1' }, { versionNegotiation: { mode: 'auto' } });
    const transport = new StreamableHTTPClientTransport(new URL(this.url), { fetch: this.watching });
    try {
      await unlessAborted(signal, () => client.connect(transport, { signal, timeout: LONGEST_WAIT_MS }));
    } catch (error) {
      await transport.close();
      throw error;
    }
    this.open = { client, transport };
    return client;
  }

  private readonly watching: typeof fetch = async (input, init) => {
    // Nothing here listens to what a server says unasked.
    if (init?.method === 'GET') return new Response(null, { status: 405 });
    const { breaker } = this;
    const answer = await this.send(input, { ...init, redirect: 'manual' }).catch((error: unknown) => {
      const { message, cause } = error as Error & { cause?: { code?: string } };
      breaker.abort(new Error(`the call to ${new URL(this.url).origin} failed: ${cause?.code ?? message}`));
      throw error;
    });
    const response = capped(answer, MAX_ANSWER_BYTES, (error) => breaker.abort(error));
    // The SDK does not pass on an HTTP answer, and that is where a refusal's reason is.
    if ([401, 403].includes(response.status)) {
      const { data } = refusal.safeParse(await response.json().catch(() => undefined));
      const reason = data ? `${data.detail} (${data.code})` : String(response.status);
      breaker.abort(data?.code === CUT_OFF ? new Error(reason) : new Blocked(`the server refused: ${reason}`));
    }
    return response;
  };

  /** MCP has no word for evidence. Unless the tool gives its own, the server is the one source of all that it says. */
  private answerOf({ isError, content, structuredContent }: CallToolResult): unknown {
    const texts = content.flatMap((part) => (part.type === 'text' ? part.text : []));
    if (isError) return { ok: false, reasons: texts };
    const { origin, pathname } = new URL(this.url);
    const { evidence = { coverage: 1, sources: [origin + pathname] } } = isMapping(structuredContent)
      ? structuredContent
      : {};
    return {
      ok: true,
      result: structuredContent ?? (texts.length === content.length ? texts.join('\n') : content),
      evidence,
    };
  }
}
