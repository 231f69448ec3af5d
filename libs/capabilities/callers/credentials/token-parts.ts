import type { Parts } from '../../capability.js';

export const TOKENS: Parts = {};
