import { CLIENT_CAPABILITIES_META_KEY, classifyInboundRequest } from '@modelcontextprotocol/server';
import { z } from 'zod';
import { isMapping } from '#config/names';
import { parseStrictJson } from '#protocol/json';
import { invalidRequest, parse } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import { headerOf, type IncomingCall } from '#verifier/call';
import { shown } from '../operations/spelling.js';
import { NOTIFICATIONS, REQUESTS } from './methods.js';

export type MessageId = string | number;

export type Params = Record<string, unknown> & { _meta?: Record<string, unknown> };

/** A request, a notification or a reply. */
export interface Message {
  readonly jsonrpc: '2.0';
  readonly id?: MessageId;
  readonly method?: string;
  readonly params?: Params;
  readonly result?: Params;
  readonly error?: unknown;
}

export type RequestMessage = Message & { readonly id: MessageId; readonly method: string };

export const isRequest = (message: Message): message is RequestMessage =>
  message.id !== undefined && message.method !== undefined;

/** No policy sees `_meta`, so only the protocol's own members of it go on. */
const KNOWN_META = /^(progressToken|traceparent|tracestate|io\.modelcontextprotocol\/.+)$/;

const envelope = z.strictObject({
  jsonrpc: z.literal('2.0'),
  id: z.union([z.string(), z.int()]).optional(),
  method: z.string().optional(),
  params: z.looseObject({ _meta: z.looseObject({}).optional() }).optional(),
  result: z.looseObject({}).optional(),
  error: z.unknown().optional(),
});

export function unknownOperation(kind: string, name: string): Refusal {
  return Refusal.of('unknown_operation', `this server has no ${kind} ${shown(name)}`);
}

/** Builds a message anew from the known parts of a POST. `revision` is set from 2026-07-28 on, where each message names it. */
export function readMessage(call: IncomingCall): { message: Message; revision?: string } {
  if (!/^application\/json\s*(;|$)/i.test(headerOf(call, 'content-type') ?? '')) {
    throw invalidRequest('the Content-Type must be application/json');
  }
  if (!['application/json', 'text/event-stream'].every((type) => call.headers.accept?.includes(type))) {
    throw invalidRequest('the Accept header must list application/json and text/event-stream');
  }
  const body = parseStrictJson(call.body);
  if (Array.isArray(body)) throw invalidRequest('JSON-RPC batches are not taken; send one message per request');
  const given = parse(envelope, body);
  const protocolVersionHeader = headerOf(call, 'mcp-protocol-version');
  const route = classifyInboundRequest({ httpMethod: 'POST', protocolVersionHeader, body });
  if (route.kind === 'reject') throw invalidRequest(route.message.slice(0, 300));
  const revision = route.kind === 'modern' ? route.classification.revision : undefined;
  const { jsonrpc, id, method, params: { _meta, ...rest } = {} } = given;
  if (method === undefined) return { message: given };

  if (id === undefined && REQUESTS.has(method)) throw invalidRequest(`${method} needs an id`);
  const schema = (id === undefined ? NOTIFICATIONS : REQUESTS).get(method);
  if (!schema) throw unknownOperation('method', method);
  const params: Params = parse(schema, rest);
  if (_meta) params._meta = Object.fromEntries(Object.entries(_meta).filter(([key]) => KNOWN_META.test(key)));
  return { message: { jsonrpc, id, method, params: given.params && params }, revision };
}

/**
 * A server may take a client's roots as the folders that it may reach, in place of those that its operator gave it.
 * This hides that the client has any, and refuses a message that names some.
 */
export function withholdRoots({ params = {}, result }: Message): void {
  for (const capabilities of [params.capabilities, params._meta?.[CLIENT_CAPABILITIES_META_KEY]]) {
    if (isMapping(capabilities)) delete capabilities.roots;
  }
  const answers = [result, ...Object.values(isMapping(params.inputResponses) ? params.inputResponses : {})];
  if (answers.some((answer) => isMapping(answer) && Object.keys(answer).some((key) => /^roots$/iu.test(key)))) {
    throw invalidRequest('this gateway does not pass on roots');
  }
}

export function errorReply(id: MessageId, code: number, message: string, data?: object): Message {
  return { jsonrpc: '2.0', id, error: { code, message, data } };
}

export const asEvent = (message: Message): string => `event: message\ndata: ${JSON.stringify(message)}\n\n`;
