import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { signInPeerOf } from '#config/composition';
import { Role } from '#config/role';
import { Peers } from '#infrastructure/peers/peers';
import { issuedTo } from '#protocol/id-token';
import { AuditLog } from '../audit/audit-log.js';
import { Credentials } from './credentials.js';
import { type Checks, PeerSignIn } from './peer-sign-in.js';
import { type Departure, RoundTrips } from './round-trips.js';
import { Sessions } from './sessions.js';
import { type Wish, wishParameters } from './wish.js';

interface Memo {
  readonly checks: Checks;
  readonly returnTo: string;
}

/** Signs people in to this role at its user IdP. */
@Injectable()
export class SignIn {
  private readonly idp: PeerSignIn;
  private readonly depart: Departure<Memo>;

  constructor(
    private readonly role: Role,
    private readonly sessions: Sessions,
    private readonly audit: AuditLog,
    trips: RoundTrips,
    credentials: Credentials,
    peers: Peers,
  ) {
    this.idp = new PeerSignIn(peers.one(signInPeerOf(role.type, role.capabilityNames) ?? 'as-user-idp'), peers, {
      redirectUri: trips.redirectUri,
      credentials: () => credentials.get(),
      autoRegister: role.capabilities.oauth2Client.callback.autoRegister,
    });
    this.depart = trips.define<Memo>('sign-in', (...args) => this.finish(...args));
  }

  /** Gives the URL at the IdP. */
  async begin(wish: Wish, request: Request, response: Response): Promise<string> {
    // Operator roles may be given to groups.
    const wantsGroups = this.role.type === 'authorization-server';
    const { url, checks } = await this.idp.start(wishParameters(wish), { wantsGroups });
    await this.depart(checks.expectedState, { checks, returnTo: wish.returnTo }, request, response);
    return url;
  }

  /** Where a person can end their session at the IdP, if it offers that. */
  signOutUrl(): Promise<string | undefined> {
    return this.idp.signOutUrl(`${this.role.issuer}/`);
  }

  private async finish(
    { checks, returnTo }: Memo,
    callbackUrl: URL,
    request: Request,
    response: Response,
  ): Promise<string> {
    const { user, idToken, expiresAt } = await this.idp.finish(callbackUrl, checks);
    await this.audit.record({ type: 'session.started', outcome: 'success', user: issuedTo(user) });
    // An agent shows the ID token to other servers, so the session can be no longer than the token.
    await this.sessions.start(request, response, { user, idToken }, expiresAt);
    return returnTo;
  }
}
