import { createHmac, randomBytes } from 'node:crypto';

const KEY = randomBytes(32);

/** A secret in a form of one length that no caller can compute, so that comparing it tells nothing of the secret. */
export function blind(secret: string): Buffer {
  return createHmac('sha256', KEY).update(secret).digest();
}
