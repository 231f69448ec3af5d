import { boundedFetch } from '#outbound/bounded-fetch';
import type { Plugin } from '../formats.js';
import { MAX_ANSWER_BYTES } from '../tool.js';
import { answerIn } from '../verdict.js';

/** The step's own signal is the deadline. */
const LONGEST_WAIT_MS = 2 ** 31 - 1;

export async function askEndpoint(
  { endpoint, headers: given, auth_token: token }: Extract<Plugin, { kind: 'meta_http' }>,
  request: object,
  signal: AbortSignal,
): Promise<unknown> {
  const headers = new Headers(given);
  headers.set('Content-Type', 'application/json');
  if (token) headers.set('Authorization', `Bearer ${token}`);
  const init = { method: 'POST', headers, body: JSON.stringify(request), signal };
  const response = await boundedFetch(endpoint, init, { timeoutMs: LONGEST_WAIT_MS, maxBytes: MAX_ANSWER_BYTES });
  if (!response.ok) throw new Error(`it answered with the status ${response.status}`);
  return answerIn(new Uint8Array(await response.arrayBuffer()));
}
