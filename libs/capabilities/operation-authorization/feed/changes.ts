import { EventEmitter, once } from 'node:events';
import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';

/** How soon a change that another replica made is noticed. */
const POLL_MS = 200;

export interface FeedHead {
  readonly version: number;
  /** New with every version, so that a version of another history, say before a restore, is never taken for it. */
  readonly tag: string;
}

/** Numbers the changes that resource servers must learn of, in the order in which they were committed. */
@Injectable()
export class Changes {
  private readonly local = new EventEmitter().setMaxListeners(0);
  private published = 0;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
  ) {}

  /** The head's row lock puts writers in line; a sequence would let a lower number commit after a higher one. */
  async publish(change: (transaction: EntityManager, version: number) => Promise<void>): Promise<void> {
    await this.database.transaction(async (transaction) => {
      const [{ version }] = await transaction.query<[FeedHead]>(
        `INSERT INTO oaa_feed_heads AS head VALUES ($1, 1, gen_random_uuid())
         ON CONFLICT (role) DO UPDATE SET version = head.version + 1, tag = excluded.tag RETURNING version`,
        [this.role.name],
      );
      await change(transaction, version);
    });
    this.published++;
    this.local.emit('change');
  }

  /** Gives the head at once, and then whenever it may have moved. */
  async *heads(): AsyncGenerator<FeedHead, never> {
    const sql = 'SELECT version, tag FROM oaa_feed_heads WHERE role = $1';
    for (;;) {
      const before = this.published;
      const [head = { version: 0, tag: '' }] = await this.database.query<FeedHead[]>(sql, [this.role.name]);
      yield head;
      if (this.published === before) await this.pause();
    }
  }

  private async pause(): Promise<void> {
    const timer = new AbortController();
    const timeout = setTimeout(() => timer.abort(), POLL_MS);
    await once(this.local, 'change', { signal: timer.signal }).catch(() => undefined);
    clearTimeout(timeout);
  }
}
