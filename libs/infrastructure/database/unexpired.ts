import { type FindOperator, Raw } from 'typeorm';
import { cautiousNow } from '#protocol/clocks';
import { CLOCK_SKEW } from '#protocol/time';

/**
 * Matches an expiry that some other server may not yet have reached. It goes by the slower of this process's clock and
 * the database's, so that one which is ahead cannot make a revocation pass over what is still in use.
 */
export function MaybeUnexpired(marginSeconds = CLOCK_SKEW): FindOperator<Date> {
  const condition = (column: string): string =>
    `${column} > least(now(), CAST(:cautiousNow AS timestamptz)) - interval '${marginSeconds} seconds'`;
  return Raw(condition, { cautiousNow: new Date(cautiousNow()) }) as FindOperator<Date>;
}
