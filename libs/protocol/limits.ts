import { z } from 'zod';

const currency = z.string().regex(/^[A-Z]{3}$/, 'must be an ISO 4217 code such as USD');

/** What a call costs, in the currency's main unit. */
export const cost = z.object({ amount: z.number().nonnegative(), currency });
export type Cost = z.output<typeof cost>;

/** Unknown members are refused: a limit that was ignored would be a limit that does not hold. */
export const limits = z
  .strictObject({
    max_uses: z.int().positive().optional(),
    max_uses_per_rule: z.int().positive().optional(),
    max_amount: z.number().nonnegative().optional(),
    currency: currency.optional(),
    expires_in: z.int().positive().optional(),
    delegation_allowed: z.boolean().optional(),
  })
  .refine((given) => (given.max_amount === undefined) === (given.currency === undefined), {
    error: 'max_amount and currency must be given together',
  });

/** `max_uses` and `max_amount` are totals over the whole grant; `max_uses_per_rule` is counted for each `allow` rule. */
export type Limits = z.output<typeof limits>;

/** The most calls that a grant with this many `allow` rules can make, if there is a most. */
export function mostCalls({ max_uses: total, max_uses_per_rule: each }: Limits, rules: number): number | undefined {
  return each === undefined ? total : Math.min(total ?? Infinity, each * rules);
}
