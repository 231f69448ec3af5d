import { verifyRequest } from '#protocol/message-signature';
import { Refusal } from '#protocol/refusal';
import { SignatureError } from '#protocol/signature-base';
import type { Wit } from '#protocol/wit';
import { type IncomingCall, splitTarget } from '../call.js';
import { fieldsOf } from '../credentials.js';

/** Layer 2 for an HTTP message signature. Its faults share their codes with those of a WPT. */
export async function checkSignature(
  call: IncomingCall,
  origin: string,
  wit: Wit,
  now: number,
): ReturnType<typeof verifyRequest> {
  const request = {
    ...splitTarget(call.target),
    origin,
    method: call.method,
    headers: fieldsOf(call),
    body: call.body,
  };
  const parameters = await verifyRequest(request, wit.cnf.jwk.publicKey, now).catch((error: unknown) => {
    throw error instanceof SignatureError ? Refusal.of(`wpt_${error.fault}`, error.message) : error;
  });
  // The draft forbids an unsigned success here, and a resource server has no WIT of its own to sign with.
  if (parameters['wimse-sign-response']) {
    throw Refusal.of('signed_response_unsupported', 'this server signs no responses; leave out wimse-sign-response');
  }
  return parameters;
}
