import type { z } from 'zod';
import type { AuthenticationLevel, Proof } from '#protocol/catalogue';
import { type Cost, cost as costSchema } from '#protocol/limits';
import { parse } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import type { Operation } from './call.js';

/** Something that an agent can ask this server to do. In a Nest app, `Self` is the class whose method does it. */
export interface OperationDefinition<Args = unknown, Self = unknown> {
  /** What policies call it, in `input.operationType`. */
  readonly name: string;
  readonly title?: string;
  readonly description?: string;
  /** Its output is `input.context` to the policies and `call.arguments` to the handler. */
  readonly arguments: z.ZodType<Args>;
  /** How strongly the person must have signed in when they approved. By default the authorization server decides. */
  readonly authentication?: AuthenticationLevel;
  /** How many seconds before the approval that sign-in may have been. */
  readonly maxSignInAge?: number;
  /** The least proof that a caller must give, where ordinary OAuth clients are admitted; `bearer` by default. */
  readonly proof?: Proof;
  /** What this call would cost. If it throws, the call is refused; with a 4xx `status`, its message is passed on. */
  cost?(this: Self, args: Args): Cost | Promise<Cost>;
}

export async function describeOperation(
  definition: OperationDefinition,
  rawArguments: unknown,
  self?: object,
): Promise<Operation> {
  const args = parse(definition.arguments, rawArguments, (detail) => Refusal.of('invalid_arguments', detail));
  const { name, authentication, maxSignInAge, proof } = definition;
  if (!definition.cost) return { name, arguments: args, authentication, maxSignInAge, proof };
  const unknown = (reason: string): Refusal => Refusal.of('cost_unknown', `the cost cannot be worked out: ${reason}`);
  let cost: unknown;
  try {
    cost = await definition.cost.call(self, args);
  } catch (error) {
    const { status = 500, message = '' } = Object(error) as { status?: number; message?: string };
    throw status >= 400 && status < 500 ? unknown(message) : error;
  }
  return { name, arguments: args, authentication, maxSignInAge, proof, cost: parse(costSchema, cost, unknown) };
}
