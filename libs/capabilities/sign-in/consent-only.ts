import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { CONSENT_ONLY } from '#config/conventions';
import { Role } from '#config/role';
import { chosenMethods } from '#config/schema/capabilities/sign-in';
import { Peers } from '#infrastructure/peers/peers';
import { type Checks, PeerSignIn } from '../oauth2-client/peer-sign-in.js';
import { RoundTrips } from '../oauth2-client/round-trips.js';
import { SignInMethods } from '../oauth2-client/sign-in-methods.js';

/** OpenID Connect Core §3.1.2.6: how an IdP says that it would have to show a page. */
const NEEDS_A_PAGE = ['login_required', 'interaction_required', 'consent_required', 'account_selection_required'];

interface Memo {
  readonly checks: Checks;
  readonly returnTo: string;
  readonly isSilent: boolean;
}

/**
 * Takes the browser's sign-in at the agent's user IdP, as a client of that IdP. The ID token in a proposal would not
 * do: the agent holds that one, and could approve its own request with it.
 */
@Injectable()
export class ConsentOnly {
  constructor(role: Role, peers: Peers, trips: RoundTrips, methods: SignInMethods) {
    const { signIn } = role.capabilities;
    if (!chosenMethods(signIn).includes(CONSENT_ONLY)) return;
    const { idp: name, clientId = '', clientSecret = '' } = signIn.consentOnly;
    const peer = peers.all('agent-user-idp').find((each) => each.name === name) ?? peers.one('agent-user-idp');
    const idp = new PeerSignIn(peer, peers, {
      redirectUri: trips.redirectUri,
      credentials: () => ({ clientId, clientSecret }),
      autoRegister: false,
    });

    const leave = async (
      returnTo: string,
      prompt: 'none' | 'login' | undefined,
      request: Request,
      response: Response,
    ): Promise<string> => {
      const { url, checks } = await idp.start(prompt ? { prompt } : {});
      await depart(checks.expectedState, { checks, returnTo, isSilent: prompt === 'none' }, request, response);
      return url;
    };
    const depart = trips.define<Memo>(CONSENT_ONLY, async ({ checks, returnTo, isSilent }, url, request, response) => {
      if (isSilent && NEEDS_A_PAGE.includes(url.searchParams.get('error') ?? ''))
        return leave(returnTo, undefined, request, response);
      const { user } = await idp.finish(url, checks);
      await methods.complete(CONSENT_ONLY, { ...user, authentication: CONSENT_ONLY }, request, response);
      return returnTo;
    });
    methods.add(CONSENT_ONLY, {
      issuer: peer.issuer,
      label: peer.displayName,
      begin: ({ returnTo, again }, request, response) => leave(returnTo, again ? 'login' : 'none', request, response),
    });
  }
}
