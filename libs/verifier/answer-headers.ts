import { LAYER_NAMES, Refusal } from '#protocol/refusal';
import { headerOf, type IncomingCall, type VerifiedCaller } from './call.js';
import { RESOURCE_METADATA_PATH } from './resource-metadata.js';

export function passedHeaders(verified: VerifiedCaller): Record<string, string> {
  return { 'Verified-Layers': LAYER_NAMES.slice(0, 'operation' in verified ? 5 : 4).join(', ') };
}

export function challengeOf(resource: string): string {
  return `Bearer resource_metadata="${resource}${RESOURCE_METADATA_PATH}"`;
}

/** RFC 6750 §3: a challenge names an error only if there was a token. */
export function refusedHeaders(
  resource: string,
  call: Pick<IncomingCall, 'headers'>,
  error: unknown,
): Record<string, string> {
  if (!(error instanceof Refusal) || error.status !== 401) return {};
  return {
    'WWW-Authenticate': challengeOf(resource) + (headerOf(call, 'authorization') ? ', error="invalid_token"' : ''),
  };
}
