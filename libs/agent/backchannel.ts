import { setTimeout as sleep } from 'node:timers/promises';
import * as openid from 'openid-client';
import { epochSeconds } from '#protocol/time';
import { AgentError, toAgentError } from './agent-error.js';
import type { BackchannelRequest, PendingBackchannel } from './authorization.js';
import { type Proposal, signProposal, userIdOf } from './proposal.js';

const GRANT_TYPE = 'urn:openid:params:grant-type:ciba';

/** CIBA §7.3 and §11: the interval where the server names none, and what each `slow_down` adds to it. */
const STEP_SECONDS = 5;

export async function startBackchannel(
  client: openid.Configuration,
  proposal: Proposal,
  { bindingMessage, answerWithin }: BackchannelRequest,
): Promise<PendingBackchannel> {
  const { issuer, clientId, workload, calls } = proposal;
  const request = await signProposal(proposal, {
    nbf: epochSeconds(),
    scope: 'openid',
    login_hint: userIdOf(proposal),
    binding_message: bindingMessage,
    requested_expiry: answerWithin,
  });
  const answer = await openid.initiateBackchannelAuthentication(client, { request });
  const { auth_req_id: requestId, expires_in: seconds, interval = STEP_SECONDS } = answer;
  return { requestId, interval, answerBy: epochSeconds() + seconds, issuer, clientId, workload, calls };
}

/**
 * Not openid-client's loop, which notices an abort only between its waits and gives up when a server is briefly away.
 * A poll under way is not aborted, since its answer may be the token, which is given once.
 */
export async function pollForToken(
  client: () => Promise<openid.Configuration>,
  { requestId, interval, answerBy }: PendingBackchannel,
  signal?: AbortSignal,
): Promise<string> {
  for (let pause = interval * 1000; ;) {
    const left = answerBy * 1000 - Date.now();
    await sleep(Math.max(0, Math.min(pause, left)), undefined, { signal }).catch(() => signal?.throwIfAborted());
    const isLast = left <= pause;
    try {
      return (await openid.genericGrantRequest(await client(), GRANT_TYPE, { auth_req_id: requestId })).access_token;
    } catch (thrown) {
      const error = toAgentError(thrown);
      const outage = isOutage(thrown, error) ? new AgentError('unavailable', error.message) : undefined;
      if (error.code === 'expired_token') throw expired();
      if (error.code === 'slow_down') pause += STEP_SECONDS * 1000;
      else if (error.code !== 'authorization_pending' && !outage) throw error;
      if (isLast) throw outage ?? expired();
    }
  }
}

function isOutage(thrown: unknown, { code }: AgentError): boolean {
  const { cause } = thrown as Error;
  return code === 'unavailable' || (cause instanceof Response && cause.status >= 500);
}

function expired(): AgentError {
  return new AgentError('expired_token', 'the person did not answer in time');
}
