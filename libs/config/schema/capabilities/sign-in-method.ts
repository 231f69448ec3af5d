import { z } from 'zod';
import { flag } from '../values.js';

/** What every way of signing in has. */
export const signInMethodFields = {
  label: z.string().max(100).optional().describe('What people see it called.'),
  trustEmail: flag.default(false).describe('Lets an email that it has verified identify a person across IdPs.'),
  authentication: z
    .enum(['password', 'second-factor'])
    .default('password')
    .describe('`second-factor` if you know that it always asks for one.'),
};

export type SignInMethodSettings = z.output<z.ZodObject<typeof signInMethodFields>>;
