import { SamlTrips } from '#infrastructure/saml/saml-trips';
import type { Parts } from '../../capability.js';
import { SamlSignInController } from './saml-sign-in.controller.js';
import { SamlSignIn } from './saml-sign-in.js';

export const SAML: Parts = { controllers: [SamlSignInController], providers: [SamlTrips, SamlSignIn] };
