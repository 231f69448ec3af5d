import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import { Database } from './database/database.js';
import { Lifecycle } from './lifecycle.js';
import { LOG, type Log } from './monitoring/log.js';
import { Peers } from './peers/peers.js';
import { repeat, type Repetition } from './repeat.js';

const PAUSE_MS = 500;

interface Row {
  readonly id: string;
  readonly kind: string;
  readonly body: object;
  readonly version: string;
}

/** Messages of one kind. Each is delivered at least once, so its receiver must take a repeat calmly. */
export interface Mailbox<Body> {
  /** Within the transaction of the change that it tells of. It replaces an undelivered message about the same subject. */
  add(transaction: EntityManager, subject: string, body: Body, uselessAfter: Date): Promise<void>;
  /** Tries at once, and says whether nothing about this subject is left to deliver. */
  confirm(subject: string): Promise<boolean>;
}

/** Messages that must get out, whatever crashes or cannot be reached. */
@Injectable()
export class Outbox implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly senders = new Map<string, (body: never) => Promise<void>>();
  private retries?: Repetition;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly lifecycle: Lifecycle,
    @Inject(LOG) private readonly log: Log,
  ) {}

  onApplicationBootstrap(): void {
    if (this.senders.size === 0) return;
    this.retries = repeat(
      PAUSE_MS,
      async () => {
        if (!this.lifecycle.starting) await this.deliverDue();
      },
      (err) => this.log.warn({ err }, 'a message has not been delivered yet'),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.retries?.stop();
  }

  define<Body extends object>(kind: string, send: (body: Body) => Promise<void>): Mailbox<Body> {
    this.senders.set(kind, send);
    const keyOf = (subject: string): string[] => [this.role.name, `${kind} ${subject}`];
    return {
      add: async (transaction, subject, body, uselessAfter) => {
        await transaction.query(
          `INSERT INTO oaa_outbox VALUES ($1, $2, $3, $4, gen_random_uuid(), 0, now() + interval '3 seconds', $5)
           ON CONFLICT (role, id) DO UPDATE SET body = excluded.body, version = excluded.version, expires_at = excluded.expires_at`,
          [...keyOf(subject), kind, JSON.stringify(body), uselessAfter],
        );
      },
      confirm: async (subject) => {
        const [row] = await this.database.query<Row[]>(
          'SELECT * FROM oaa_outbox WHERE role = $1 AND id = $2',
          keyOf(subject),
        );
        return (
          !row ||
          this.deliver(row).then(
            () => true,
            () => false,
          )
        );
      },
    };
  }

  /** Notices to each authorization server among the peers, at one of its peer routes. */
  toAuthorizationServers<Body extends object>(path: string): Mailbox<Body> {
    const servers = this.peers.all('authorization-server').map((server) => this.peers.linkTo(server));
    return this.define<Body>(path, async (body) => {
      const answers = await Promise.all(servers.map((server) => server.fetch(path, { body }, { timeoutMs: 2000 })));
      if (answers.some(({ ok }) => !ok)) throw new Error(`an authorization server does not serve ${path}`);
    });
  }

  /** Putting off the next try is what claims a row, so that replicas do not all send it. */
  private async deliverDue(): Promise<void> {
    const [rows] = await this.database.query<[Row[]]>(
      `UPDATE oaa_outbox SET attempts = attempts + 1, next_at = now() + interval '1 second' * least(1 + attempts / 10, 10)
       WHERE (role, id) IN (
         SELECT role, id FROM oaa_outbox WHERE role = $1 AND kind = ANY ($2) AND next_at <= now() AND expires_at > now()
         ORDER BY next_at LIMIT 50 FOR UPDATE SKIP LOCKED)
       RETURNING id, kind, body, version`,
      [this.role.name, [...this.senders.keys()]],
    );
    const results = await Promise.allSettled(rows.map((row) => this.deliver(row)));
    const failure = results.find((result) => result.status === 'rejected');
    if (failure) throw failure.reason;
  }

  private async deliver({ id, kind, body, version }: Row): Promise<void> {
    await this.senders.get(kind)?.(body as never);
    await this.database.query('DELETE FROM oaa_outbox WHERE role = $1 AND id = $2 AND version = $3', [
      this.role.name,
      id,
      version,
    ]);
  }
}
