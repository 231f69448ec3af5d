import { Decimal } from 'decimal.js';

/** Wide enough that no sum of JSON numbers is ever rounded. */
const Money = Decimal.clone({ precision: 1000 });

// A number holds any decimal of up to 15 digits exactly. So usual amounts are added as whole millionths, and only others
// by decimal.js, which is far slower. A test holds the two to the same answers.
const MAX_DIGITS = 15;
const MILLION = 1e6;

function millionths(amount: number): number {
  const whole = Math.round(amount * MILLION);
  return whole / MILLION === amount && Math.abs(whole) < 1e15 ? whole : NaN;
}

/** The exact sum of a decimal and a JSON number, or zero if that is less. */
export function plus(total: string, amount: number): string {
  const sum = total.length <= MAX_DIGITS ? millionths(Number(total)) + millionths(amount) : NaN;
  return sum < 1e15 ? String(Math.max(0, sum) / MILLION) : Money.max(0, new Money(total).plus(amount)).toFixed();
}

export function isWithin(total: string, limit: number): boolean {
  return total.length <= MAX_DIGITS ? Number(total) <= limit : new Money(total).lte(limit);
}

export function leftOf(limit: number, total: string): string {
  return new Money(limit).minus(total).toFixed();
}
