import { Decimal } from 'decimal.js';
import { z } from 'zod';
import type { GatewaySettings, OperationSettings } from '#config/schema/capabilities/gateway';
import type { Cost } from '#protocol/limits';
import { invalidRequest } from '#protocol/problem';
import { cut, label } from '#protocol/text';
import type { RelayedOperation } from '#verifier/catalogue';
import { type Arguments, schemaCheck, withStatedBounds } from './argument-check.js';
import { type Schema, valueAt } from './spelling.js';

/** An operation as its upstream describes it. */
export interface Offer {
  readonly name: string;
  readonly title?: string;
  readonly description?: string;
  readonly schema: Schema;
  readonly defaults?: Arguments;
  readonly isTool?: boolean;
}

/** Joins an offer with what the settings say of it. It throws if the offer cannot be used. */
export function relayedOperation(offer: Offer, { operations }: GatewaySettings): RelayedOperation {
  const { name, description, defaults, isTool = false } = offer;
  if (!label(128).min(1).safeParse(name).success) throw new Error('its name must be one line of up to 128 bytes');
  const settings = Object.hasOwn(operations, name) ? operations[name] : undefined;
  const schema = withStatedBounds(offer.schema);
  const check = schemaCheck({ ...schema, type: 'object' }, 'the arguments');
  const { cost } = settings ?? {};
  const definition = {
    name,
    title: settings?.title ?? (offer.title && cut(offer.title, 200)),
    description,
    arguments: z.unknown().transform((given) => {
      check(given);
      return { ...defaults, ...(given as Arguments) };
    }),
    authentication: settings?.authentication,
    maxSignInAge: settings?.maxSignInAge,
    proof: settings?.proof,
    cost: cost && (cost.amount ?? cost.argument) !== undefined ? (args: unknown) => costOf(cost, args) : undefined,
  };
  return { definition, schema, isTool };
}

function costOf(
  { amount = 1, argument, currency, currencyArgument = '' }: OperationSettings['cost'],
  args: unknown,
): Cost {
  const units = argument === undefined ? 1 : valueAt(args, argument.split('.'));
  if (typeof units !== 'number' && !(typeof units === 'string' && /^\d{1,15}(\.\d{1,15})?$/.test(units))) {
    throw invalidRequest(`the argument ${argument ?? ''} must be a number`);
  }
  const code = currency ?? valueAt(args, currencyArgument.split('.'));
  if (typeof code !== 'string' || !/^[A-Za-z]{3}$/.test(code)) {
    throw invalidRequest(`the argument ${currencyArgument} must be a currency such as USD`);
  }
  return { amount: new Decimal(units).times(amount).toNumber(), currency: code.toUpperCase() };
}
