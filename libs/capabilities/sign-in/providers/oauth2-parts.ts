import type { Parts } from '../../capability.js';

export const OAUTH2: Parts = {};
