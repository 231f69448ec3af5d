import type { z } from 'zod';
import { flag, routePath } from '../values.js';

export const enabled = flag.optional().describe('`false` is an error if a role needs or lists this capability.');
export const at = (path: string, description: string): z.ZodDefault<typeof routePath> =>
  routePath.default(path).describe(description);
