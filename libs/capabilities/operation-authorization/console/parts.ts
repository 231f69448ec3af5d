import type { Parts } from '../../capability.js';

export const CONSOLE: Parts = { controllers: [], providers: [] };
