import { z } from 'zod';

const ROUTE_WORDS = ['register', 'get', 'delete', 'validate', 'evaluate', 'list'];

export const policyId = z
  .string()
  .regex(/^[A-Za-z\d][\w.:-]{0,127}$/, 'must be 1 to 128 letters, digits or . _ : -, starting with a letter or digit')
  .refine((id) => !ROUTE_WORDS.includes(id.toLowerCase()), `must not be one of ${ROUTE_WORDS.join(', ')}`);
