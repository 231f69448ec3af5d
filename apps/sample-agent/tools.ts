import { z } from 'zod';
import { capped } from './capped.js';
import type { LayerOutcome, ToolCall, ToolOutcome } from './storage.js';

const TIMEOUT_MS = 15_000;
const LAYERS = ['workload', 'request', 'authorization', 'identity', 'policy'];

const catalogue = z.object({
  resource: z.string(),
  resource_id: z.string(),
  mcp_endpoint: z.string(),
  operations: z.array(
    z.object({
      name: z.string(),
      description: z.string().optional(),
      arguments: z.record(z.string(), z.unknown()),
      costs_money: z.boolean(),
      mcp_tool: z.boolean(),
    }),
  ),
});

const refusal = z.object({ layer: z.number(), detail: z.string() });

export type Catalogue = z.output<typeof catalogue>;
export type Tool = Catalogue['operations'][number];

/** The tools of one resource server. */
export class Tools {
  constructor(private readonly resource: string) {}

  /** Public, since an agent must know the tools before it can ask to use one. */
  async catalogue(): Promise<Catalogue> {
    const response = await fetch(`${this.resource}/peer/v1/catalogue`, {
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const all = catalogue.parse(await capped(response).json());
    return { ...all, operations: all.operations.filter(({ mcp_tool }) => mcp_tool) };
  }

  /** @param authorizedFetch adds the grant's tokens and a fresh proof to each request */
  async call(
    call: ToolCall,
    endpoint: string,
    authorizedFetch: typeof fetch,
    signal: AbortSignal,
  ): Promise<ToolOutcome> {
    let passed: string[] = [];
    let refused: z.output<typeof refusal> | undefined;
    // The SDK does not pass on HTTP answers, and that is where each layer's outcome is.
    const watching: typeof fetch = async (input, init) => {
      const response = capped(await authorizedFetch(input, init));
      if (init?.method !== 'POST') return response;
      passed = response.headers.get('verified-layers')?.split(', ') ?? [];
      if (!response.ok)
        refused = refusal.safeParse(
          await response
            .clone()
            .json()
            .catch(() => undefined),
        ).data;
      return response;
    };

    // Loaded at the first call, so that a start does not wait for it.
    const { Client, StreamableHTTPClientTransport } = await import('@modelcontextprotocol/client');
    const client = new Client({ name: 'sample-agent', version: '1' });
    try {
      await client.connect(new StreamableHTTPClientTransport(new URL(endpoint), { fetch: watching }), {
        timeout: TIMEOUT_MS,
        signal,
      });
      const answer = await client.callTool(
        { name: call.tool, arguments: call.arguments },
        { timeout: TIMEOUT_MS, signal },
      );
      const layers = LAYERS.map((name): LayerOutcome => ({
        name,
        outcome: passed.includes(name) ? 'passed' : 'not reached',
      }));
      const text = answer.content.map((part) => (part.type === 'text' ? part.text : '')).join('');
      if (answer.isError) return { ...call, status: 'failed', reason: text, layers };
      return { ...call, status: 'done', result: answer.structuredContent ?? text, layers };
    } catch (error) {
      if (!refused) return { ...call, status: 'failed', reason: (error as Error).message };
      return { ...call, status: 'refused', reason: refused.detail, layers: refusedAt(refused.layer) };
    } finally {
      await client.close();
    }
  }
}

function refusedAt(layer: number): LayerOutcome[] {
  return LAYERS.map((name, index) => {
    if (index + 1 === layer) return { name, outcome: 'refused' };
    return { name, outcome: index + 1 < layer ? 'passed' : 'not reached' };
  });
}
