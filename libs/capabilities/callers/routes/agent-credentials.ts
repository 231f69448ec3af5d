import type { IncomingMessage } from 'node:http';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { AOAT_TYPE } from '#protocol/aoat';
import { ACCESS_TOKEN_TYPE } from '#protocol/client-token';
import { DPOP_HEADER } from '#protocol/dpop';
import { AOAT_HEADER } from '#protocol/proof-layout';
import { WIT_HEADER, WIT_TYPE } from '#protocol/wit';
import { WPT_HEADER, WPT_TYPE } from '#protocol/wpt';
import { hasProof } from '#verifier/credentials';

/** Whether any part of a request is an agent's or an OAuth client's, sound or not. */
export function hasAgentCredential(request: IncomingMessage): boolean {
  if ([WIT_HEADER, WPT_HEADER, AOAT_HEADER, DPOP_HEADER].some((name) => name in request.headers)) return true;
  // `headers` keeps only the first Authorization.
  return hasProof(request) || (request.headersDistinct.authorization ?? []).some(isAgents);
}

function isAgents(authorization: string): boolean {
  // Wider than the grammar, as some other readers of this header are.
  const words = authorization.split(/[\s,]+/);
  return /^(DPoP|WPT)$/i.test(words[0] ?? '') || words.some(isAgentsToken);
}

function isAgentsToken(token: string): boolean {
  if (!token.includes('.')) return false;
  try {
    const type = String(decodeProtectedHeader(token).typ)
      .toLowerCase()
      .replace(/^application\//, '');
    return (
      [AOAT_TYPE, WIT_TYPE, WPT_TYPE].includes(type) || (type === ACCESS_TOKEN_TYPE && 'grant' in decodeJwt(token))
    );
  } catch {
    return false;
  }
}
