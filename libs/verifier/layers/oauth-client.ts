import { decodeProtectedHeader } from 'jose';
import { AOAT_TYPE } from '#protocol/aoat';
import { CLIENT_TOKEN, type ClientToken } from '#protocol/client-token';
import { DPOP_HEADER, DPOP_LIFETIME, type DpopProof, verifyDpopProof } from '#protocol/dpop';
import { hash } from '#protocol/hash';
import { type KeySource, orFail, verifyJwt } from '#protocol/jwt';
import { Refusal } from '#protocol/refusal';
import { CLOCK_SKEW, dateOf } from '#protocol/time';
import { WIT_HEADER } from '#protocol/wit';
import { headerOf, type IncomingCall, splitTarget, type VerifiedCaller } from '../call.js';
import { hasProof } from '../credentials.js';
import type { Feed } from '../feed.js';
import { TokenCache } from '../token-cache.js';

export interface ClientCredentials {
  readonly scheme: 'bearer' | 'dpop';
  readonly token: string;
}

/** Nothing if any part of the call is a workload's. So an AOAT always meets layer 1, and never counts without its proof. */
export function clientCredentials(call: Pick<IncomingCall, 'headers'>): ClientCredentials | undefined {
  if (headerOf(call, WIT_HEADER) !== undefined || hasProof(call)) return undefined;
  const [, scheme = '', token] = /^(Bearer|DPoP) +(.+)$/i.exec(headerOf(call, 'authorization') ?? '') ?? [];
  if (!token || typeOf(token) === AOAT_TYPE) return undefined;
  return { scheme: scheme.toLowerCase() as ClientCredentials['scheme'], token };
}

function typeOf(token: string): unknown {
  try {
    return decodeProtectedHeader(token).typ;
  } catch {
    return undefined;
  }
}

/** Layers 2 to 4 for an ordinary OAuth client. It has no workload, and without DPoP no proof either. */
export class OAuthClientLayers {
  private readonly tokens = new TokenCache<ClientToken>(
    'token',
    (token, now) => verifyJwt(token, CLIENT_TOKEN, ({ iss }) => (iss === this.issuer ? this.keys : undefined), now),
    () => this.keys,
  );

  constructor(
    private readonly resource: string,
    private readonly issuer: string,
    private readonly keys: KeySource,
    private readonly feed: Pick<Feed, 'isRevoked'>,
  ) {}

  /** Layer 2, RFC 9449 §4.3. That the proof is new is settled last, by the store. */
  async request(call: IncomingCall, { scheme, token }: ClientCredentials, now: number): Promise<DpopProof | undefined> {
    if (scheme === 'bearer') return undefined;
    const header = headerOf(call, DPOP_HEADER);
    if (!header) throw Refusal.of('dpop_missing', 'the DPoP header is missing');
    const invalid = (detail: string): Refusal => Refusal.of('dpop_invalid', detail);
    const proof = await orFail(verifyDpopProof(header), ({ message }) => invalid(message));
    const url = URL.parse(new URL(this.resource).origin + splitTarget(call.target).path)?.href;
    if (proof.htm !== call.method) throw invalid(`the DPoP proof's htm must be ${call.method}`);
    if (!url || URL.parse(proof.htu.replace(/[?#].*/s, ''))?.href !== url) {
      throw invalid(`the DPoP proof's htu must be ${url?.slice(0, 300) ?? "the call's URL"}`);
    }
    if (proof.iat > now + CLOCK_SKEW || proof.iat + DPOP_LIFETIME <= now) {
      throw invalid(`the DPoP proof's iat must be within the last ${DPOP_LIFETIME} seconds`);
    }
    if (proof.ath !== hash(token)) throw invalid("the DPoP proof's ath must be the hash of the access token");
    return proof;
  }

  /** Layer 3. */
  async authorization({ token }: ClientCredentials, now: number): Promise<ClientToken> {
    const claims = await this.tokens.claimsOf(token, now);
    if (claims.aud !== this.resource) {
      throw Refusal.of('token_wrong_audience', `the access token is not for ${this.resource}`);
    }
    if (this.feed.isRevoked(claims.grant.id)) throw Refusal.of('token_revoked', 'the grant has been revoked');
    return claims;
  }

  /** Layer 4. RFC 9449 §7.2: a bound token is no bearer token. */
  identity({ cnf, sub, iss, client_id, grant }: ClientToken, proof: DpopProof | undefined): VerifiedCaller {
    if (cnf?.jkt !== proof?.thumbprint) {
      const unproved = 'the access token is bound to a key; send it as DPoP, with a proof';
      throw Refusal.of('key_mismatch', proof ? "the access token is not bound to the DPoP proof's key" : unproved);
    }
    return {
      user: { id: sub, issuer: iss },
      agent: { id: client_id, issuedTo: grant.issued_to },
      grant: { id: grant.id, policyId: grant.policy_id, limits: { ...grant.limits }, expiresAt: dateOf(grant.exp) },
      proof: proof ? 'dpop' : 'bearer',
    };
  }
}
