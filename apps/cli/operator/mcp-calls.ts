import type { CallToolResult } from '@modelcontextprotocol/server';
import { cut } from '#protocol/text';
import { type Api, isPending, type Parameters, path, type Pending } from './api.js';
import { Failure } from './failure.js';
import type { Tool } from './mcp-tools.js';

const MAX_RESULT_BYTES = 50_000;

export type Arguments = Readonly<Record<string, unknown>>;

export async function callTool(api: Api, tool: Tool, given: Arguments): Promise<CallToolResult> {
  const pick = (names: readonly string[]): Arguments =>
    Object.fromEntries(Object.entries(given).filter(([name]) => names.includes(name)));
  try {
    const target = tool.path.replace(/\{(\w+)\}/g, (_, name: string) => path`${String(given[name])}`);
    const answer = await api.json(tool.method, target, {
      query: pick(tool.inQuery) as Parameters['query'],
      body: tool.inBody.length > 0 ? pick(tool.inBody) : undefined,
      asRequest: !tool.isRead,
    });
    if (tool.isRead) return { content: capped(JSON.stringify(answer)) };
    if (!isPending(answer)) throw new Failure('the server did not hold this change for approval; tell an operator');
    return { content: capped(nextStep(answer)) };
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return { isError: true, content: capped(error.message) };
  }
}

function nextStep({ approval: { id, expiresAt } }: Pending): string {
  return [
    `Nothing has changed yet. The request ${id} waits until ${expiresAt}.`,
    'A person who may make this change, other than the operator that you are signed in as, must decide on it in the console, or run:',
    `  oaa approve show ${id}\n  oaa approve accept ${id}`,
    'Tell the user so. You cannot approve it; approvals_get tells what became of it.',
  ].join('\n');
}

function capped(text: string): CallToolResult['content'] {
  const start = cut(text, MAX_RESULT_BYTES);
  const note = `That is only the first ${MAX_RESULT_BYTES} of ${Buffer.byteLength(text)} bytes. Ask for less, with a filter or a smaller limit.`;
  return (start === text ? [text] : [start, note]).map((each) => ({ type: 'text', text: each }));
}
