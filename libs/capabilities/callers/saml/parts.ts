import { SamlTrips } from '#infrastructure/saml/saml-trips';
import type { Parts } from '../../capability.js';
import { SamlSessionsController } from './saml-sessions.controller.js';
import { SamlSessions } from './saml-sessions.js';

export const SAML: Parts = { controllers: [SamlSessionsController], providers: [SamlTrips, SamlSessions] };
