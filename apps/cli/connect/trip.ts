import * as openid from 'openid-client';
import { AgentClient } from '#agent/agent-client';
import type { AuthorizationRequest } from '#agent/authorization';
import type { AgentClientOptions } from '#agent/options';
import type { Approval } from '#agent/runner/run-grants';
import { OAuthServer } from '#outbound/oauth-server';
import type { ConnectOptions } from './options.js';
import type { Servers } from './trust.js';

export type { Approval };

export type Identity = Pick<ConnectOptions, 'agentId' | 'clientSecret'> & Pick<AgentClientOptions, 'context'>;

/** A resource, with the servers that are trusted for it. */
export type Place = Servers & { readonly resource: string };

export type Asked = Pick<AuthorizationRequest, 'policy' | 'limits'>;

/** Where the browser goes next, and what to do when it comes back with `state`. */
export interface Leg {
  readonly url: string;
  readonly state: string;
  arrive(callback: URL): Promise<Leg | Approval>;
}

/**
 * The browser's way through sign-in and consent. Each trip signs in, which shows no page while the IdP's session lasts,
 * so no ID token need be kept. openid-client checks `state` and `iss` (RFC 9207) on both legs.
 */
export async function startTrip(
  target: Place,
  terms: Asked,
  { agentId, clientSecret, context }: Identity,
  redirectUri: string,
): Promise<Leg> {
  const { agentIdp, workloadEndpoint, authorizationServer, resource } = target;
  const agent = new AgentClient({ agentId, agentIdp, workloadEndpoint, authorizationServer, redirectUri, context });

  const idp = await new OAuthServer(target.userIdp).client(
    target.clientIds?.[agentId] ?? agentId,
    clientSecret ? openid.ClientSecretPost(clientSecret) : openid.None(),
  );
  const checks = {
    expectedState: openid.randomState(),
    expectedNonce: openid.randomNonce(),
    pkceCodeVerifier: openid.randomPKCECodeVerifier(),
  };
  const signIn = openid.buildAuthorizationUrl(idp, {
    redirect_uri: redirectUri,
    scope: 'openid email profile',
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
  });

  const propose = async (signedIn: URL): Promise<Leg> => {
    const { id_token: idToken = '' } = await openid.authorizationCodeGrant(idp, signedIn, checks);
    const pending = await agent.request({ ...terms, idToken, resource });
    const arrive = async (answered: URL): Promise<Approval> => ({
      grant: await agent.complete(pending, answered),
      agent,
    });
    return { url: pending.url, state: pending.state, arrive };
  };
  return { url: signIn.href, state: checks.expectedState, arrive: propose };
}
