import { z } from 'zod';
import { label } from '#protocol/text';

/** The fields of every form about factors. They all post to the address of the page that they are on. */
export const factorForm = z.object({
  /** Stands for a sign-in that is half done. */
  ticket: z.string().max(64).optional(),
  do: z.enum(['show-totp', 'add-totp', 'add-passkey', 'remove', 'renew-codes', 'skip', 'restart']).optional(),
  code: z.string().max(64).optional(),
  passkey: z.string().max(32_768).optional(),
  /** A new TOTP key, sealed. */
  setup: z.string().max(256).optional(),
  name: label(200).trim().optional(),
  id: z.string().max(64).optional(),
});

export type FactorForm = z.output<typeof factorForm>;
