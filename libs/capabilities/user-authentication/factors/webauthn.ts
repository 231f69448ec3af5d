import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server';
import { decodeAttestationObject, decodeClientDataJSON } from '@simplewebauthn/server/helpers';
import { z } from 'zod';
import { FactorRefusal } from './factors.js';

/** What is kept of a passkey, in base64url. */
export interface Credential {
  readonly id: string;
  readonly publicKey: string;
}

/** The caller must still check the challenge and the counter. */
export interface Verified {
  readonly challenge: string;
  readonly counter: number;
  readonly isUserVerified: boolean;
  readonly amr: string[];
}

const bytes = z.base64url().max(16_384);
const id = z.base64url().min(1).max(1364);

const creation = z.object({ id, response: z.object({ clientDataJSON: bytes, attestationObject: bytes }) });
const assertion = z.object({
  id,
  response: z.object({
    clientDataJSON: bytes,
    authenticatorData: bytes,
    signature: bytes,
    userHandle: bytes.nullish(),
  }),
});

export type Assertion = z.output<typeof assertion>;

export function readAssertion(answer: string): Promise<Assertion> {
  return refusing(() => assertion.parse(JSON.parse(answer)));
}

/** WebAuthn §7.1. */
export function verifyCreation(
  answer: string,
  site: URL,
  supportedAlgorithmIDs: number[],
): Promise<Verified & { credential: Credential }> {
  return refusing(async () => {
    const { id, response } = creation.parse(JSON.parse(answer));
    // None is asked for. To check the other formats, the library would fetch URLs that their certificates name.
    const attestation = decodeAttestationObject(new Uint8Array(Buffer.from(response.attestationObject, 'base64url')));
    if (!['none', 'packed'].includes(attestation.get('fmt'))) throw new Error('an attestation was not asked for');
    const expected = expectedOf(site, response);
    const { registrationInfo: found } = await verifyRegistrationResponse({
      ...{ ...expected, supportedAlgorithmIDs },
      response: { ...envelopeOf(id), response },
    });
    if (found?.credential.id !== id) throw new Error('not verified');
    const { publicKey, counter } = found.credential;
    const credential = { id, publicKey: Buffer.from(publicKey).toString('base64url') };
    return { ...shownBy(found), challenge: expected.expectedChallenge, counter, credential };
  });
}

/** WebAuthn §7.2. */
export function verifyAssertion({ id, response }: Assertion, site: URL, kept: Credential): Promise<Verified> {
  return refusing(async () => {
    const expected = expectedOf(site, response);
    const { verified, authenticationInfo: found } = await verifyAuthenticationResponse({
      ...expected,
      response: { ...envelopeOf(id), response: { ...response, userHandle: undefined } },
      credential: { id, publicKey: new Uint8Array(Buffer.from(kept.publicKey, 'base64url')), counter: 0 },
    });
    if (!verified) throw new Error('not verified');
    return { ...shownBy(found), challenge: expected.expectedChallenge, counter: found.newCounter };
  });
}

function expectedOf(
  { origin, hostname }: URL,
  { clientDataJSON }: { clientDataJSON: string },
): { expectedChallenge: string; expectedOrigin: string; expectedRPID: string; requireUserVerification: false } {
  const expectedChallenge = bytes.parse(decodeClientDataJSON(clientDataJSON).challenge);
  return { expectedChallenge, expectedOrigin: origin, expectedRPID: hostname, requireUserVerification: false };
}

function envelopeOf(id: string): { id: string; rawId: string; type: 'public-key'; clientExtensionResults: object } {
  return { id, rawId: id, type: 'public-key', clientExtensionResults: {} };
}

/** RFC 8176: a key that can be synced to other devices is not one that hardware holds. */
function shownBy(found: {
  userVerified: boolean;
  credentialDeviceType: string;
}): Pick<Verified, 'isUserVerified' | 'amr'> {
  const key = found.credentialDeviceType === 'multiDevice' ? 'swk' : 'hwk';
  return { isUserVerified: found.userVerified, amr: [key, 'user'] };
}

/** The library throws plain errors, which quote what the browser sent. */
async function refusing<T>(check: () => T | Promise<T>): Promise<T> {
  try {
    return await check();
  } catch {
    throw new FactorRefusal('invalid', "The passkey's answer is not valid for this site. Try again.");
  }
}
