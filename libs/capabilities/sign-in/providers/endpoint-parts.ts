import type { Parts } from '../../capability.js';
import { EndpointLoginController } from './endpoint-login.controller.js';
import { EndpointLogins } from './endpoint-logins.js';
import { Guesses } from './guesses.js';

export const ENDPOINTS: Parts = { controllers: [EndpointLoginController], providers: [Guesses, EndpointLogins] };
