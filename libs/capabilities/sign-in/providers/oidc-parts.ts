import type { Parts } from '../../capability.js';

export const OIDC: Parts = {};
