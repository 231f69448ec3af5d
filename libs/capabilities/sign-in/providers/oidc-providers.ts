import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import type { OidcSettings } from '#config/schema/capabilities/sign-in-providers';
import { presetIssuer } from '#config/schema/oidc-provider';
import { remoteKeys } from '#outbound/key-sources';
import { OAuthServer } from '#outbound/oauth-server';
import { presetOf } from '#protocol/oidc-presets';
import { type Checks, CodeFlow } from '../../oauth2-client/code-flow.js';
import { wishParameters } from '../../oauth2-client/wish.js';
import { contactOf } from './person.js';
import { type Provider, ProviderTrips } from './provider-trips.js';

/** Adds the methods of `sign-in.oidc`. No provider is called until someone signs in with it. */
@Injectable()
export class OidcProviders {
  constructor(role: Role, trips: ProviderTrips) {
    for (const [name, settings] of Object.entries(role.capabilities.signIn.oidc)) {
      trips.add(name, settings.ownCallback, (redirectUri) => oidcProvider(settings, redirectUri));
    }
  }
}

function oidcProvider({ clientId, clientSecret, ...settings }: OidcSettings, redirectUri: string): Provider<Checks> {
  const issuer = presetIssuer(settings) ?? '';
  const server = new OAuthServer(issuer);
  const keys = Object.assign(
    remoteKeys(issuer, (_issuer, init, bounds) => server.fetchKeys(init, bounds)),
    { provider: { ...settings, issuer } },
  );
  const flow = new CodeFlow(server, keys, redirectUri, () => Promise.resolve({ clientId, clientSecret }));
  return {
    issuer,
    label: presetOf(settings).label ?? new URL(issuer).host,
    start: (wish, state) => flow.start(wishParameters(wish), { state, wantsGroups: true }),
    finish: async (callbackUrl, checks) => {
      const { user } = await flow.finish(callbackUrl, checks);
      return { ...user, ...contactOf(user.name, user.email, user.emailVerified) };
    },
  };
}
