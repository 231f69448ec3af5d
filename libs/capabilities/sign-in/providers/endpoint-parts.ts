import type { Parts } from '../../capability.js';

export const ENDPOINTS: Parts = {};
