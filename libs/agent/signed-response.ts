import { AnswerTooLarge, capped, MAX_MESSAGE_BYTES } from '#outbound/capped';
import { hasWimseSignature, verifyResponse } from '#protocol/message-signature';
import { type RequestMessage, SignatureError } from '#protocol/signature-base';
import { epochSeconds } from '#protocol/time';
import { unverifiedKeyOf, WIT_HEADER } from '#protocol/wit';
import { AgentError } from './agent-error.js';

/**
 * A server may sign its response unasked, and the draft then has the client reject one that does not verify. The agent
 * knows no issuers of servers' WITs, so this shows that the response is whole and answers this request, not who sent it.
 */
export async function checkSignedResponse(response: Response, request: RequestMessage, nonce: string): Promise<void> {
  if (!hasWimseSignature(response.headers.get('signature-input'))) return;
  const headers = new Map(response.headers);
  const body = await bodyOf(response);
  const key = unverifiedKeyOf(headers.get(WIT_HEADER) ?? '');
  if (!key) throw badResponse('it has no workload identity token with a usable key');
  try {
    await verifyResponse({ status: response.status, headers, body, request }, nonce, key.publicKey, epochSeconds());
  } catch (error) {
    throw error instanceof SignatureError ? badResponse(error.message) : error;
  }
}

async function bodyOf(response: Response): Promise<Uint8Array> {
  try {
    return new Uint8Array(await capped(response.clone(), MAX_MESSAGE_BYTES).arrayBuffer());
  } catch (error) {
    if (!(error instanceof AnswerTooLarge)) throw error;
    await response.body?.cancel();
    throw badResponse(error.message);
  }
}

function badResponse(reason: string): AgentError {
  return new AgentError('invalid_response', `the call was sent, but its signed response is rejected: ${reason}`);
}
