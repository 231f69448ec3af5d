import type { Parts } from '../../capability.js';

export const EVIDENCE: Parts = { controllers: [], providers: [] };
