import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import type { IncomingCall } from '#verifier/call';
import { describeOperation } from '#verifier/operation';
import type { McpIntent } from './mcp-server.js';
import { readMessage, unknownOperation, withholdRoots } from './message.js';
import { guardedArguments } from './methods.js';
import { mirroredHeaders } from './mirrored-headers.js';
import type { Offerings } from './offerings.js';

/** Works out the operation that a request asks for, and the message that asks the server for exactly that. */
export async function readIntent(
  call: IncomingCall,
  offerings: Pick<Offerings, 'find'>,
  { allowRoots }: GatewaySettings['mcp'],
): Promise<McpIntent> {
  if (call.method !== 'POST') return {};
  const { message, revision } = readMessage(call);
  if (!allowRoots) withholdRoots(message);
  const { method = '', params = {} } = message;

  if (method === 'tools/call') {
    const name = params.name as string;
    const tool = await offerings.find(name);
    if (!tool?.isTool) throw unknownOperation('tool', name);
    const operation = await describeOperation(tool.definition, params.arguments ?? {});
    const checked = { ...message, params: { ...params, arguments: operation.arguments } };
    return { operation, message: checked, revision, mirrored: mirroredHeaders(call, checked, tool.schema) };
  }

  const intent = { message, revision, mirrored: mirroredHeaders(call, message) };
  const args = guardedArguments(method, params);
  if (!args) return intent;
  const offered = await offerings.find(method);
  if (!offered) throw unknownOperation('method', method);
  return { ...intent, operation: await describeOperation(offered.definition, args) };
}
