import type { Parts } from '../../capability.js';

export const SECRETS: Parts = {};
