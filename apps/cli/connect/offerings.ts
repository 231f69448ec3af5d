import type { Request, Result, ServerCapabilities } from '@modelcontextprotocol/server';
import { AgentError } from '#agent/agent-error';
import type { Forward } from './authorized.js';
import { NO_GRANT } from './granted-fetch.js';
import type { ConnectOptions } from './options.js';
import type { Description, Target } from './target.js';

const KINDS = {
  'tools/list': { needs: 'tools', member: 'tools' },
  'resources/list': { needs: 'resources', member: 'resources' },
  'resources/templates/list': { needs: 'resources', member: 'resourceTemplates' },
  'prompts/list': { needs: 'prompts', member: 'prompts' },
} as const;

export const LISTS = Object.keys(KINDS);

/** The server cannot be asked before there is a grant, so this goes by its catalogue. If it is down, all is offered. */
export function capabilitiesOf(
  known: Description | undefined,
  isModern: boolean,
  { wholeTool = [] }: ConnectOptions,
): ServerCapabilities {
  const has = (method: string): boolean => known?.operations.some(({ name }) => name === method) ?? true;
  const changing = { listChanged: true };
  return {
    tools: changing,
    logging: {},
    ...(has('prompts/get') && { prompts: changing }),
    ...(has('resources/read') && { resources: { ...changing, subscribe: !isModern && has('resources/subscribe') } }),
    // Exact approvals would mean one for each key that is pressed.
    ...(wholeTool.includes('completion/complete') && { completions: {} }),
  };
}

export function isOffered(method: string, capabilities: ServerCapabilities): boolean {
  if (method.endsWith('subscribe')) return capabilities.resources?.subscribe === true;
  return method.replace(/^completion\//, 'completions/').replace(/\/.*/, '') in capabilities;
}

/** From the server while there is a grant. Until then the tools come from its public catalogue, and the rest is empty. */
export async function list(target: Target, request: Request, forward: Forward): Promise<Result> {
  const { needs, member } = KINDS[request.method as keyof typeof KINDS];
  try {
    return { [member]: [], ...(await forward(request, { needs })) };
  } catch (error) {
    if (!(error instanceof AgentError) || error.code !== NO_GRANT) throw error;
  }
  if (member !== 'tools') return { [member]: [] };
  const tools = (await target.describe()).operations.filter((operation) => operation.mcp_tool);
  return {
    tools: tools.map(({ name, title, description, arguments: inputSchema }) => ({
      name,
      title,
      description,
      inputSchema,
    })),
  };
}
