import type { Parts } from '../../capability.js';
import { OAuth2Providers } from './oauth2-providers.js';
import { OwnCallbackController } from './own-callback.controller.js';
import { ProviderTrips } from './provider-trips.js';

export const OAUTH2: Parts = { controllers: [OwnCallbackController], providers: [ProviderTrips, OAuth2Providers] };
