import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { GitHub } from './github.js';
import { OAuth2Provider } from './oauth2-provider.js';
import { ProviderTrips } from './provider-trips.js';

/** Adds the methods of `sign-in.oauth2`. */
@Injectable()
export class OAuth2Providers {
  constructor(role: Role, trips: ProviderTrips) {
    for (const [name, settings] of Object.entries(role.capabilities.signIn.oauth2)) {
      const Kind = settings.preset === 'github' ? GitHub : OAuth2Provider;
      trips.add(name, settings.ownCallback, (redirectUri) => new Kind(settings, redirectUri));
    }
  }
}
