import type { Proof } from '#protocol/catalogue';
import { DPOP_ALGORITHMS } from '#protocol/dpop';
import { LAYER_NAMES, Refusal } from '#protocol/refusal';
import { headerOf, type IncomingCall, splitTarget, type VerifiedCaller } from './call.js';
import { MCP_PATH } from './catalogue.js';
import { clientCredentials } from './layers/oauth-client.js';
import { metadataUrl, type ResourceFacts } from './resource-metadata.js';

const LAYERS_BEFORE_POLICY: Record<Proof, readonly string[]> = {
  workload: LAYER_NAMES.slice(0, 4),
  dpop: LAYER_NAMES.slice(1, 4),
  bearer: ['authorization'],
};

export function passedHeaders(verified: VerifiedCaller): Record<string, string> {
  const layers = [...LAYERS_BEFORE_POLICY[verified.proof], ...('operation' in verified ? ['policy'] : [])];
  return { 'Verified-Layers': layers.join(', ') };
}

/** RFC 6750 §3, RFC 9449 §7.1 and RFC 9728 §5.1. */
export function refusedHeaders(
  { resource, offer, suggestedScopes = [], allowUnboundProofs }: ResourceFacts,
  call: Pick<IncomingCall, 'headers' | 'target'>,
  error: unknown,
): Record<string, string> {
  if (!(error instanceof Refusal) || (error.status !== 401 && error.code !== 'insufficient_scope')) return {};
  // RFC 9728 §3.3 has a client compare the metadata's resource with the URL that it called.
  const isMcp = new URL(resource).origin + splitTarget(call.target).path === resource + MCP_PATH;
  const where = `resource_metadata="${metadataUrl(isMcp ? resource + MCP_PATH : resource)}"`;
  const isDpop = offer && clientCredentials(call)?.scheme === 'dpop';
  const isWorkload = headerOf(call, 'authorization') !== undefined && !clientCredentials(call);
  const scope = error.members.scope ?? (isWorkload || !offer ? '' : suggestedScopes.join(' '));
  const parameters = [
    where,
    headerOf(call, 'authorization') !== undefined && `error="${errorOf(error)}"`,
    typeof scope === 'string' && scope !== '' && `scope="${scope}"`,
  ].filter((parameter) => parameter !== false);
  const challenges = isDpop
    ? [`DPoP ${parameters.join(', ')}, algs="${DPOP_ALGORITHMS.join(' ')}"`, `Bearer ${where}`]
    : [`Bearer ${parameters.join(', ')}`];
  return { 'WWW-Authenticate': [...challenges, ...(allowUnboundProofs ? ['WPT'] : [])].join(', ') };
}

function errorOf({ code }: Refusal): string {
  if (code === 'insufficient_scope') return code;
  return code.startsWith('dpop_') ? 'invalid_dpop_proof' : 'invalid_token';
}
