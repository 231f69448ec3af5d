// The one call that every benchmark makes, and the policies that decide on it.
import { z } from 'zod';

export const PATH = '/orders';
export const BODY = JSON.stringify({ productId: 'PROD-001', quantity: 1 });
export const ANSWER = JSON.stringify({ ordered: 'PROD-001' });

export const ORDER = {
  name: 'place_order',
  arguments: z.object({ productId: z.string(), quantity: z.int() }),
  cost: ({ quantity }) => ({ amount: 19.99 * quantity, currency: 'USD' }),
};

export const PROPOSAL = {
  policy: {
    operation: ORDER.name,
    where: { productId: { oneOf: ['PROD-001', 'PROD-002'] }, quantity: { atMost: 3 } },
    maxCost: { amount: 60, currency: 'USD' },
  },
  // Never reached, but every call is debited.
  limits: { max_uses: 100_000_000, max_amount: 2_000_000_000, currency: 'USD' },
};

export const INLINE_POLICY = 'package shop\nallow { input.transaction.amount <= 500; input.user.id != "mallory" }';

/** A comprehension is outside the rules for proposals, so this one runs in the worker. */
export const WORKER_POLICY = 'package shop\nallow { count([name | input.context[name]]) <= 10 }';
