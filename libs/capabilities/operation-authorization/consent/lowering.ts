import { z } from 'zod';
import type { Limits } from '#protocol/limits';
import { Problem } from '#protocol/problem';

const COUNT = /^0*[1-9]\d{0,8}$/;

/** A consent form. A limit that is left empty stays as it was proposed. */
export const answerForm = z.object({
  action: z.enum(['approve', 'deny']),
  shown: z.string().default(''),
  max_uses: z.string().trim().default(''),
  max_uses_per_rule: z.string().trim().default(''),
  max_amount: z.string().trim().default(''),
  expires_in: z.string().trim().default(''),
  no_delegation: z.string().optional(),
});

export type Answer = z.output<typeof answerForm>;

/** Something about an answer that the person can mend on the same page. */
export class AnswerError extends Problem {}

/** The limits as the person has set them. They can only go down. */
export function lowered(proposed: Limits, lifetime: number, answer: Answer): Limits {
  const limits = { ...proposed };
  if (answer.max_uses)
    limits.max_uses = atMost(answer.max_uses, COUNT, proposed.max_uses, 'The number of calls', 'a whole number from 1');
  if (answer.max_uses_per_rule) {
    if (proposed.max_uses_per_rule === undefined)
      throw new AnswerError(400, 'invalid_limit', 'This request has no number of calls for each case to lower.');
    limits.max_uses_per_rule = atMost(
      answer.max_uses_per_rule,
      COUNT,
      proposed.max_uses_per_rule,
      'The number of calls for each case',
      'a whole number from 1',
    );
  }
  if (answer.expires_in)
    limits.expires_in = atMost(answer.expires_in, /^[1-9]\d{0,8}$/, lifetime, 'The time', 'a number of seconds');
  if (answer.max_amount) {
    if (proposed.max_amount === undefined)
      throw new AnswerError(400, 'invalid_limit', 'This request has no amount to lower.');
    // A comma is refused and not guessed at: 1,500 is two different sums in two countries.
    limits.max_amount = atMost(
      answer.max_amount,
      /^\d{1,11}(\.\d{1,4})?$/,
      proposed.max_amount,
      'The amount',
      'a number such as 12.50',
    );
  }
  if (answer.no_delegation !== undefined) limits.delegation_allowed = false;
  return limits;
}

function atMost(text: string, form: RegExp, highest: number | undefined, name: string, expected: string): number {
  if (!form.test(text))
    throw new AnswerError(400, 'invalid_limit', `${name} must be ${expected}. Nothing was approved.`);
  if (highest !== undefined && Number(text) > highest)
    throw new AnswerError(400, 'invalid_limit', `${name} can be at most ${highest}. Nothing was approved.`);
  return Number(text);
}
