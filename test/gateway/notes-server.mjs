// An MCP server of all three revisions. Run as a program, it speaks stdio.
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { acceptedContent, inputRequired, McpServer } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { z } from 'zod';

export const state = { waiting: 0, cancelled: 0, extraTools: [] };

const isProgram = process.argv[1].endsWith('notes-server.mjs');
const answer = (value) => ({ content: [{ type: 'text', text: JSON.stringify(value) }] });

export function notesServer() {
  const capabilities = { resources: { subscribe: true } };
  const server = new McpServer({ name: 'notes', version: '1' }, { capabilities });
  const tool = (name, shape, run) => server.registerTool(name, { inputSchema: z.object(shape) }, run);

  const note = {
    path: z.string(),
    region: z.string().optional().meta({ 'x-mcp-header': 'Region' }),
    overwrite: z.boolean().default(true),
    size: z.number().optional(),
    options: z.object({ mode: z.string() }).optional(),
  };
  tool('save', note, answer);
  tool('pay', { order: z.object({ cents: z.number().optional() }), currency: z.string() }, answer);
  tool('erase', {}, answer);
  tool('state', {}, () => answer({ ...state, pid: process.pid, args: process.argv.slice(2) }));
  tool('exit', {}, () => process.exit(1));
  tool('count', { label: z.string(), steps: z.int(), ms: z.int() }, async ({ label, steps, ms }, { mcpReq }) => {
    const { progressToken } = mcpReq._meta;
    for (let progress = 1; progress <= steps; progress++) {
      await mcpReq.notify({ method: 'notifications/progress', params: { progressToken, progress, message: label } });
      await sleep(ms);
    }
    return answer(label);
  });
  tool('wait', {}, (_args, { mcpReq: { signal } }) => {
    state.waiting++;
    return new Promise((resolve) => signal.addEventListener('abort', () => resolve(answer(++state.cancelled))));
  });
  tool('confirm', {}, (_args, { mcpReq }) => {
    const requestedSchema = z.object({ word: z.string() });
    const given = acceptedContent(mcpReq.inputResponses, 'word', requestedSchema);
    const word = inputRequired.elicit({ message: 'Which word?', requestedSchema });
    return given ? answer(given.word) : inputRequired({ inputRequests: { word } });
  });
  tool('touch', {}, async () => answer((await server.server.sendResourceUpdated({ uri: 'note://a' })) ?? null));
  // The SDK warns of such a name on standard error, which only a program of its own keeps to itself.
  if (isProgram) tool('resources/read', {}, answer);
  for (const name of state.extraTools) tool(name, {}, answer);
  server.registerResource('a', 'note://a', {}, ({ href }) => ({ contents: [{ uri: href, text: 'a' }] }));
  return server;
}

if (isProgram) serveStdio(notesServer);
