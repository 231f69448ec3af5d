import * as openid from 'openid-client';
import { toAgentError } from '#agent/agent-error';
import type { Peer } from '#config/role';
import type { Peers } from '#infrastructure/peers/peers';
import { OAuthServer } from '#outbound/oauth-server';
import { type User, verifyIdToken } from '#protocol/id-token';
import { type KeySource, orFail } from '#protocol/jwt';
import { PEER_PATHS } from '#protocol/peer';
import { Problem, unavailable } from '#protocol/problem';
import type { PeerLink } from '#verifier/peer-link';
import type { ClientCredentials } from './credentials.js';

const REGISTRATION_RENEWAL_MS = 300_000;

/** What this role is at the peer. */
export interface PeerClient {
  readonly redirectUri: string;
  readonly credentials: () => ClientCredentials;
  /** Registers the client at the peer first, which only an IdP of ours allows. */
  readonly autoRegister: boolean;
}

/** Kept, out of the browser's reach, from the start of a code flow to its end. */
export interface Checks {
  readonly expectedState: string;
  readonly expectedNonce: string;
  readonly pkceCodeVerifier: string;
}

export interface SignedIn {
  readonly user: User;
  readonly idToken: string;
  readonly expiresAt: number;
}

/** The OpenID Connect code flow, with PKCE, at a user IdP among the peers. It starts no session. */
export class PeerSignIn {
  private readonly idp: OAuthServer;
  private readonly link: PeerLink;
  private readonly keys: ReadonlyMap<string, KeySource>;
  private registeredUntil = 0;

  constructor(
    peer: Peer,
    peers: Peers,
    private readonly self: PeerClient,
  ) {
    this.idp = new OAuthServer(peer.issuer, { send: peers.transportTo(peer), endpoints: peer.endpoints });
    this.keys = new Map([[peer.issuer, peers.keysOf(peer)]]);
    this.link = peers.linkTo(peer);
  }

  /** @param parameters are added to the authorization request: `prompt`, `max_age`, `acr_values` */
  async start(
    parameters: Record<string, string>,
    { wantsGroups = false } = {},
  ): Promise<{ url: string; checks: Checks }> {
    const checks = {
      expectedState: openid.randomState(),
      expectedNonce: openid.randomNonce(),
      pkceCodeVerifier: openid.randomPKCECodeVerifier(),
    };
    const client = await this.client();
    // An IdP may refuse a scope that it does not know, but not a claim.
    const asksForGroups = wantsGroups && client.serverMetadata().claims_parameter_supported;
    const url = openid.buildAuthorizationUrl(client, {
      redirect_uri: this.self.redirectUri,
      scope: 'openid profile email',
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
      ...(asksForGroups && { claims: JSON.stringify({ id_token: { groups: null } }) }),
      ...parameters,
    });
    return { url: url.href, checks };
  }

  /** Throws `sign_in_failed` for an answer that is an error, such as `login_required`, or that fails a check. */
  async finish(callbackUrl: URL, checks: Checks): Promise<SignedIn> {
    const { id_token: idToken = '' } = await openid
      .authorizationCodeGrant(await this.client(), callbackUrl, checks)
      .catch((error: unknown) => {
        const { code, message } = toAgentError(error);
        throw code === 'unavailable' ? unavailable(message) : failed({ message });
      });
    // OpenID Connect lets TLS stand in for the signature, but the token endpoint's address may have been discovered.
    return { ...(await orFail(verifyIdToken(idToken, this.keys, this.self.credentials().clientId), failed)), idToken };
  }

  /** Where a person can end their session at the IdP, if it offers that. */
  async signOutUrl(returnUrl: string): Promise<string | undefined> {
    const client = await this.client();
    if (!client.serverMetadata().end_session_endpoint) return undefined;
    return openid.buildEndSessionUrl(client, { post_logout_redirect_uri: returnUrl }).href;
  }

  private async client(): Promise<openid.Configuration> {
    const { clientId, clientSecret } = this.self.credentials();
    if (this.self.autoRegister && Date.now() > this.registeredUntil) {
      const body = { client_id: clientId, client_secret: clientSecret, redirect_uri: this.self.redirectUri };
      const { ok } = await this.link.fetch(PEER_PATHS.clients, { body });
      if (!ok) throw unavailable(`${this.link.issuer} does not let its peers register; configure a client there`);
      this.registeredUntil = Date.now() + REGISTRATION_RENEWAL_MS;
    }
    return this.idp.client(clientId, openid.ClientSecretBasic(clientSecret));
  }
}

function failed({ message }: { message: string }): Problem {
  return new Problem(400, 'sign_in_failed', `Signing in failed: ${message}`);
}
