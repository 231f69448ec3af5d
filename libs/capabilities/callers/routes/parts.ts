import type { Parts } from '../../capability.js';

export const ROUTES: Parts = {};
