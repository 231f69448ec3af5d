import type { Parts } from '../../capability.js';
import { OidcProviders } from './oidc-providers.js';
import { OwnCallbackController } from './own-callback.controller.js';
import { ProviderTrips } from './provider-trips.js';

export const OIDC: Parts = { controllers: [OwnCallbackController], providers: [ProviderTrips, OidcProviders] };
