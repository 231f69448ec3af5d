import type { Parts } from '../../capability.js';

export const SAML: Parts = {};
