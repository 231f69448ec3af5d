import { Injectable } from '@nestjs/common';
import { MoreThan, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { LoginFailureRow } from './storage.js';

const FREE_ATTEMPTS = 5;
const MAX_WAIT_SECONDS = 300;
const MEMORY_MS = 3_600_000;

export type Attempt<T> =
  | { readonly outcome: 'success'; readonly value: T }
  | { readonly outcome: 'wrong' }
  | { readonly outcome: 'wait'; readonly seconds: number };

export function waitText(guessed: string, seconds: number): string {
  return `Too many wrong ${guessed}. Try again in ${seconds} second${seconds > 1 ? 's' : ''}.`;
}

/** Slows guessing down. After five wrong guesses, each further try must wait twice as long as the one before. */
@Injectable()
export class Throttle {
  private readonly failures: Repository<LoginFailureRow>;
  private readonly underWay = new Map<string, Promise<unknown>>();

  constructor(
    private readonly role: Role,
    database: Database,
  ) {
    this.failures = database.getRepository(LoginFailureRow);
  }

  /**
   * Tries for one id take turns, or a burst of guesses would all be checked before the first was counted.
   *
   * @param guess gives nothing if it is wrong
   */
  attempt<T>(id: string, guess: () => Promise<T | undefined>): Promise<Attempt<T>> {
    const result = (this.underWay.get(id) ?? Promise.resolve()).then(() => this.check(id, guess));
    const turn = result
      .catch(() => undefined)
      .finally(() => this.underWay.get(id) === turn && this.underWay.delete(id));
    this.underWay.set(id, turn);
    return result;
  }

  private async check<T>(id: string, guess: () => Promise<T | undefined>): Promise<Attempt<T>> {
    const key = { role: this.role.name, id };
    const past = await this.failures.findOneBy({ ...key, expiresAt: MoreThan(new Date()) });
    const seconds = Math.ceil(((past?.retryAt.getTime() ?? 0) - Date.now()) / 1000);
    if (seconds > 0) return { outcome: 'wait', seconds };

    const value = await guess();
    if (value !== undefined) {
      if (past) await this.failures.delete(key);
      return { outcome: 'success', value };
    }

    const failures = (past?.failures ?? 0) + 1;
    const wait = failures < FREE_ATTEMPTS ? 0 : Math.min(MAX_WAIT_SECONDS, 2 ** (failures - FREE_ATTEMPTS + 1));
    const retryAt = new Date(wait && Date.now() + wait * 1000);
    await this.failures.upsert({ ...key, failures, retryAt, expiresAt: new Date(Date.now() + MEMORY_MS) }, [
      'role',
      'id',
    ]);
    return { outcome: 'wrong' };
  }
}
