import { createPrivateKey, type KeyObject, randomUUID } from 'node:crypto';
import { type JWK, type JWTPayload, SignJWT } from 'jose';
import { signRequest } from '#protocol/message-signature';
import type { RequestMessage } from '#protocol/signature-base';

/** Signs short-lived JWTs and HTTP requests with a workload's key. */
export class Signer {
  private readonly key: KeyObject;
  private readonly alg: string;

  constructor(privateKey: JWK) {
    this.key = createPrivateKey({ key: { ...privateKey }, format: 'jwk' });
    this.alg = privateKey.alg ?? 'ES256';
  }

  sign(typ: string, claims: JWTPayload, lifetimeSeconds: number): Promise<string> {
    return new SignJWT(claims)
      .setProtectedHeader({ alg: this.alg, typ })
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime(`${lifetimeSeconds}s`)
      .sign(this.key);
  }

  signRequest(request: RequestMessage, lifetimeSeconds: number): ReturnType<typeof signRequest> {
    return signRequest(request, this.key, lifetimeSeconds);
  }
}
