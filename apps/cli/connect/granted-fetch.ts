import { z } from 'zod';
import { AgentError } from '#agent/agent-error';
import { cappedMessages } from '#outbound/capped';
import { lost } from './failures.js';
import type { HeldGrant, HeldGrants } from './held-grants.js';

const problem = z.object({ code: z.string(), detail: z.string() });

/** The server has forgotten the session, and has done nothing with the message. */
export const SESSION_OVER = 'session_over';
export const NO_GRANT = 'no_grant';

/** Sends one message under one grant. A refusal is thrown, with the server's code. */
export async function sendUnder(held: HeldGrant, url: string | URL, init?: RequestInit): Promise<Response> {
  const response = await held.fetch(url, init).then(cappedMessages, (error: unknown) => {
    throw error instanceof AgentError || init?.signal?.aborted ? error : lost(error);
  });
  if (response.status === 404 && new Headers(init?.headers).has('mcp-session-id')) {
    await response.body?.cancel();
    throw new AgentError(SESSION_OVER, 'the server has ended the session');
  }
  if (response.status === 405 || !response.headers.get('content-type')?.includes('problem+json')) return response;

  const { data } = problem.safeParse(await response.json().catch(() => undefined));
  const { code = 'invalid_response', detail = `the server answered ${response.status}` } = data ?? {};
  // After the five layers, a failure may come from a server that had begun the work.
  const hadBegun = response.headers.has('verified-layers') && (response.status >= 500 || code === 'grant_ended');
  if (hadBegun) throw lost(new Error(detail));
  const refusal = new AgentError(code, detail);
  if (/^(aoat|wit)_(revoked|expired)$/.test(code)) held.ended = refusal;
  throw refusal;
}

/** For a message that needs no policy, and so can go under any grant that the server still takes. */
export async function sendUnderAny(grants: HeldGrants, url: string | URL, init?: RequestInit): Promise<Response> {
  for (const held of grants.live) {
    try {
      return await sendUnder(held, url, init);
    } catch (error) {
      if (error !== held.ended) throw error;
    }
  }
  throw noGrant();
}

/** The stream of a session's notifications ends with the grant that it was opened under, and goes on with the next. */
export async function listenUnderAny(grants: HeldGrants, url: string | URL, init: RequestInit): Promise<Response> {
  for (;;) {
    if (grants.live.length === 0) await grants.next(init.signal ?? undefined);
    try {
      return await sendUnderAny(grants, url, init);
    } catch (error) {
      if (!(error instanceof AgentError) || error.code !== NO_GRANT) throw error;
    }
  }
}

export function noGrant(): AgentError {
  return new AgentError(NO_GRANT, 'no approval is in force');
}
