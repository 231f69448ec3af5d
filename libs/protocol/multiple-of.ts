import type { Ajv } from 'ajv';
import { Decimal } from 'decimal.js';

/** Ajv's own `multipleOf` divides doubles, by which 19.99 is no multiple of 0.01. */
export function withExactMultiples(ajv: Ajv): Ajv {
  return ajv.removeKeyword('multipleOf').addKeyword({
    keyword: 'multipleOf',
    type: 'number',
    schemaType: 'number',
    errors: false,
    error: { message: ({ schema }) => `must be multiple of ${String(schema)}` },
    validate: (step: number, value: number) => new Decimal(value).mod(step).isZero(),
  });
}
