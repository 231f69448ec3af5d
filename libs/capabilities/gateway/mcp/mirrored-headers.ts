import { isMapping } from '#config/names';
import { invalidRequest } from '#protocol/problem';
import { headerOf, type IncomingCall } from '#verifier/call';
import { valueAt } from '../operations/spelling.js';
import type { Message } from './message.js';

const ENCODED = /^=\?base64\?(.*)\?=$/s;

/**
 * From 2026-07-28 on, headers repeat parts of the body for the sake of routers. Ours are made from the message that was
 * checked, and a caller's that say otherwise are refused.
 * @param schema that of the tool's arguments, which may ask for some of them in headers
 */
export function mirroredHeaders(
  call: IncomingCall,
  { method, params }: Message,
  schema?: object,
): Record<string, string> {
  const facts = new Map<string, unknown>([
    ['mcp-method', method],
    ['mcp-name', params?.name ?? params?.uri ?? params?.taskId],
    ...mirroredArguments(schema, params?.arguments),
  ]);
  const headers: Record<string, string> = {};
  for (const [name, fact] of facts) {
    const text = ['string', 'number', 'boolean'].includes(typeof fact) ? String(fact) : undefined;
    const given = headerOf(call, name);
    if (given !== undefined && decode(given) !== text && !(typeof fact === 'number' && Number(given) === fact)) {
      throw invalidRequest(`the ${name} header disagrees with the body`);
    }
    if (text !== undefined) headers[name] = encode(text);
  }
  return headers;
}

function mirroredArguments(schema: unknown, value: unknown): [string, unknown][] {
  if (!isMapping(schema)) return [];
  const { 'x-mcp-header': header, properties } = schema;
  if (typeof header === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(header)) {
    return [[`mcp-param-${header.toLowerCase()}`, value]];
  }
  return Object.entries(isMapping(properties) ? properties : {}).flatMap(([name, member]) =>
    mirroredArguments(member, valueAt(value, [name])),
  );
}

function encode(text: string): string {
  const isPlain = /^[ -~]+$/.test(text) && text === text.trim() && !ENCODED.test(text);
  return isPlain ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`;
}

function decode(value: string): string {
  const encoded = ENCODED.exec(value)?.[1];
  return encoded === undefined ? value : Buffer.from(encoded, 'base64').toString();
}
