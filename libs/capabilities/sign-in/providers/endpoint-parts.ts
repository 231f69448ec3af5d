import type { Parts } from '../../capability.js';
import { Throttle } from '../../user-authentication/throttle.js';
import { EndpointLoginController } from './endpoint-login.controller.js';
import { EndpointLogins } from './endpoint-logins.js';

export const ENDPOINTS: Parts = { controllers: [EndpointLoginController], providers: [Throttle, EndpointLogins] };
