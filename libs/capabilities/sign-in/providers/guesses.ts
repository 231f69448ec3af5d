import { Injectable } from '@nestjs/common';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';

const FREE_ATTEMPTS = 5;
const MAX_WAIT_SECONDS = 300;
const MEMORY_MS = 3_600_000;

interface Tally {
  readonly count: number;
  readonly retryAt: number;
}

const TALLY: RecordKind<Tally> = { name: 'guesses' };

/**
 * After five wrong passwords for a name, each further try must wait twice as long as the one before. A try is counted
 * before it is checked, or a burst of them would all be sent on while the first was still under way.
 */
@Injectable()
export class Guesses {
  constructor(private readonly records: SealedRecords) {}

  /** Counts a try, or else gives the seconds that it must wait. */
  async admit(id: string): Promise<number> {
    let seconds = 0;
    await this.change(id, (tally) => {
      seconds = Math.max(0, Math.ceil((tally.retryAt - Date.now()) / 1000));
      if (seconds > 0) return tally;
      const count = tally.count + 1;
      const wait = count < FREE_ATTEMPTS ? 0 : Math.min(MAX_WAIT_SECONDS, 2 ** (count - FREE_ATTEMPTS + 1));
      return { count, retryAt: wait && Date.now() + wait * 1000 };
    });
    return seconds;
  }

  /** For a try that got no verdict. */
  takeBack(id: string): Promise<void> {
    return this.change(id, ({ count, retryAt }) => ({
      count: Math.max(0, count - 1),
      retryAt: count > FREE_ATTEMPTS ? retryAt : 0,
    }));
  }

  async forget(id: string): Promise<void> {
    await this.records.take(TALLY, id);
  }

  private change(id: string, next: (tally: Tally) => Tally): Promise<void> {
    return this.records.update(TALLY, id, (tally = { count: 0, retryAt: 0 }) => ({
      value: next(tally),
      expiresAt: new Date(Date.now() + MEMORY_MS),
    }));
  }
}
