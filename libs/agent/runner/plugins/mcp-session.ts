import { type CallToolResult, Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { isMapping } from '#config/names';
import type { Arguments } from '../formats.js';
import { Blocked, MAX_ANSWER_BYTES, unlessAborted } from '../tool.js';

/** The step's own signal is the deadline. */
const LONGEST_WAIT_MS = 2 ** 31 - 1;
const GOODBYE_MS = 2000;

const refusal = z.object({ code: z.string(), detail: z.string() });

/** One session with an MCP server, which the steps of a round share. After a step that went wrong, the next opens another. */
export class McpSession {
  private open?: {
    readonly client: Client;
    readonly transport: StreamableHTTPClientTransport;
    readonly broken: AbortSignal;
  };

  constructor(
    private readonly url: string,
    private readonly send: typeof fetch,
  ) {}

  async call(name: string, args: Arguments, step: AbortSignal): Promise<unknown> {
    const isNew = this.open?.broken.aborted ?? true;
    if (isNew) void this.close();
    const { client, transport, broken } = (this.open ??= this.create());
    const options = { signal: AbortSignal.any([step, broken]), timeout: LONGEST_WAIT_MS };
    try {
      return await unlessAborted(options.signal, async () => {
        if (isNew) await client.connect(transport, options);
        return this.answerOf(await client.callTool({ name, arguments: args }, options));
      });
    } catch (error) {
      void this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    const { client, transport } = this.open ?? {};
    this.open = undefined;
    await unlessAborted(AbortSignal.timeout(GOODBYE_MS), () => transport?.terminateSession()).catch(() => undefined);
    await client?.close().catch(() => undefined);
  }

  private create(): NonNullable<McpSession['open']> {
    const breaker = new AbortController();
    const watching: typeof fetch = async (input, init) => {
      // Nothing here listens to what a server says unasked.
      if (init?.method === 'GET') return new Response(null, { status: 405 });
      const response = capped(await this.send(input, { ...init, redirect: 'manual' }), breaker);
      // The SDK does not pass on an HTTP answer, and that is where a refusal's reason is.
      if ([401, 403].includes(response.status)) {
        const { data } = refusal.safeParse(await response.json().catch(() => undefined));
        breaker.abort(new Blocked(`the server refused: ${data ? `${data.detail} (${data.code})` : response.status}`));
      }
      return response;
    };
    return {
      client: new Client({ name: 'oaa-run', version: '1' }, { versionNegotiation: { mode: 'auto' } }),
      transport: new StreamableHTTPClientTransport(new URL(this.url), { fetch: watching }),
      broken: breaker.signal,
    };
  }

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

function capped(response: Response, breaker: AbortController): Response {
  let size = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, stream) {
      if ((size += chunk.length) <= MAX_ANSWER_BYTES) {
        stream.enqueue(chunk);
      } else {
        breaker.abort(new Error(`the answer is larger than ${MAX_ANSWER_BYTES} bytes`));
        stream.error(breaker.signal.reason);
      }
    },
  });
  return response.body ? new Response(response.body.pipeThrough(counter), response) : response;
}
