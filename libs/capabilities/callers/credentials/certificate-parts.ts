import type { Parts } from '../../capability.js';

export const CERTIFICATES: Parts = {};
