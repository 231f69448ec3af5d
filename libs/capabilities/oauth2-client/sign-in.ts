import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import * as openid from 'openid-client';
import { toAgentError } from '#agent/agent-error';
import { signInPeerOf } from '#config/composition';
import { Role } from '#config/role';
import { Peers } from '#infrastructure/peers/peers';
import { OAuthServer } from '#outbound/oauth-server';
import { issuedTo, verifyIdToken } from '#protocol/id-token';
import { type KeySource, orFail } from '#protocol/jwt';
import { PEER_PATHS } from '#protocol/peer';
import { Problem, unavailable } from '#protocol/problem';
import type { PeerLink } from '#verifier/peer-link';
import { AuditLog } from '../audit/audit-log.js';
import { Credentials } from './credentials.js';
import { type Departure, RoundTrips } from './round-trips.js';
import { Sessions } from './sessions.js';
import { type Wish, wishParameters } from './wish.js';

const REGISTRATION_RENEWAL_MS = 300_000;

interface Memo {
  readonly checks: { expectedState: string; expectedNonce: string; pkceCodeVerifier: string };
  readonly returnTo: string;
}

/** Signs people in to this role at its user IdP, by the OpenID Connect code flow with PKCE. */
@Injectable()
export class SignIn {
  private readonly idp: OAuthServer;
  private readonly link: PeerLink;
  private readonly keys: ReadonlyMap<string, KeySource>;
  private registeredUntil = 0;
  private readonly depart: Departure<Memo>;

  constructor(
    private readonly role: Role,
    private readonly trips: RoundTrips,
    private readonly sessions: Sessions,
    private readonly audit: AuditLog,
    private readonly credentials: Credentials,
    peers: Peers,
  ) {
    const idp = peers.one(signInPeerOf(role.type, role.capabilityNames) ?? 'as-user-idp');
    this.idp = new OAuthServer(idp.issuer, { send: peers.transportTo(idp), endpoints: idp.endpoints });
    this.keys = new Map([[idp.issuer, peers.keysOf(idp)]]);
    this.link = peers.linkTo(idp);
    this.depart = trips.define<Memo>('sign-in', (...args) => this.finish(...args));
  }

  /** Gives the URL at the IdP. */
  async begin(wish: Wish, request: Request, response: Response): Promise<string> {
    const checks = {
      expectedState: openid.randomState(),
      expectedNonce: openid.randomNonce(),
      pkceCodeVerifier: openid.randomPKCECodeVerifier(),
    };
    const client = await this.client();
    // Operator roles may be given to groups. An IdP may refuse a scope that it does not know, but not a claim.
    const asksForGroups =
      this.role.type === 'authorization-server' && client.serverMetadata().claims_parameter_supported;
    const url = openid.buildAuthorizationUrl(client, {
      redirect_uri: this.trips.redirectUri,
      scope: 'openid profile email',
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
      ...(asksForGroups && { claims: JSON.stringify({ id_token: { groups: null } }) }),
      ...wishParameters(wish),
    });
    await this.depart(checks.expectedState, { checks, returnTo: wish.returnTo }, request, response);
    return url.href;
  }

  /** Where a person can end their session at the IdP, if it offers that. */
  async signOutUrl(): Promise<string | undefined> {
    const client = await this.client();
    if (!client.serverMetadata().end_session_endpoint) return undefined;
    return openid.buildEndSessionUrl(client, { post_logout_redirect_uri: `${this.role.issuer}/` }).href;
  }

  private async finish(
    { checks, returnTo }: Memo,
    callbackUrl: URL,
    request: Request,
    response: Response,
  ): Promise<string> {
    const tokens = await openid
      .authorizationCodeGrant(await this.client(), callbackUrl, checks)
      .catch((error: unknown) => {
        const { code, message } = toAgentError(error);
        throw code === 'unavailable' ? unavailable(message) : failed({ message });
      });
    // OpenID Connect lets TLS stand in for the signature, but the token endpoint's address may have been discovered.
    const { user, expiresAt } = await orFail(
      verifyIdToken(tokens.id_token ?? '', this.keys, this.credentials.get().clientId),
      failed,
    );
    await this.audit.record({ type: 'session.started', outcome: 'success', user: issuedTo(user) });
    // An agent shows the ID token to other servers, so the session can be no longer than the token.
    await this.sessions.start(request, response, { user, idToken: tokens.id_token }, expiresAt);
    return returnTo;
  }

  private async client(): Promise<openid.Configuration> {
    const { clientId, clientSecret } = this.credentials.get();
    if (this.role.capabilities.oauth2Client.callback.autoRegister && Date.now() > this.registeredUntil) {
      const body = { client_id: clientId, client_secret: clientSecret, redirect_uri: this.trips.redirectUri };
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
