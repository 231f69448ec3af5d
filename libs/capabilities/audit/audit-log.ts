import { randomUUID } from 'node:crypto';
import type { DataSource, EntityManager } from 'typeorm';
import type { Role } from '#config/role';
import { queryPrepared } from '#infrastructure/database/prepared';
import { type AuditEvent, type AuditRecord, chainLink, type HmacKey } from '#protocol/audit-record';
import { INSERT_ROWS, rowsOf } from './record-rows.js';
import { RefusalSampler } from './refusal-sampler.js';

/** How long other writers keep off a chain after one who means to go on with it. */
const KEPT = "now() + interval '2 seconds'";

/** Where a chain ends. */
export interface Head {
  readonly id: string;
  readonly seq: number;
  readonly hash: string;
}

/** Other changes to make in the same statement as an append. */
export interface Alongside {
  /** Common table expressions. They must write only if `head` has a row. */
  readonly changes: string;
  /** From $7 on. The role's name is $1. */
  readonly values: readonly unknown[];
}

export interface AuditOptions {
  readonly anonymousRefusalsPerMinute: number;
  readonly hmacKey?: HmacKey;
  /** Is told of each record once its transaction has committed. */
  readonly onCommitted?: (record: AuditRecord) => void;
}

/**
 * Appends events to hash chains. A writer takes any chain of its role that is free and starts a new one if none is, so
 * writers never queue behind one another, and a role has as many chains as it has ever had writers at once.
 */
export class AuditLog {
  readonly refusals: RefusalSampler;
  private readonly uncommitted = new WeakMap<object, AuditRecord[]>();

  constructor(
    private readonly role: Pick<Role, 'name' | 'issuer' | 'type'>,
    private readonly database: DataSource,
    private readonly options: AuditOptions,
  ) {
    const { anonymousRefusalsPerMinute, onCommitted } = options;
    this.refusals = new RefusalSampler(anonymousRefusalsPerMinute, (counts) => this.record(...counts));
    if (!onCommitted) return;
    database.subscribers.push({
      afterTransactionCommit: ({ queryRunner }) =>
        this.uncommitted
          .get(queryRunner)
          ?.splice(0)
          .forEach((record) => onCommitted(record)),
    });
  }

  record(...events: AuditEvent[]): Promise<void> {
    return this.database.transaction((transaction) => this.append(transaction, ...events));
  }

  /** For the refusal of a caller who proved nothing, which may be only counted. */
  async recordAnonymous(event: AuditEvent): Promise<void> {
    if (this.refusals.admits(event)) await this.record(event);
  }

  /** Within the caller's transaction, so that a change and its record stand or fall together. */
  async append(transaction: EntityManager, ...events: AuditEvent[]): Promise<void> {
    await this.appendToFree(transaction, events, false);
  }

  /** Like {@link append}, for a writer who will go on with {@link continueFrom}. */
  appendAndKeep(transaction: EntityManager, events: readonly AuditEvent[], kept?: Head): Promise<Head> {
    return this.appendToFree(transaction, events, true, kept);
  }

  /** In one statement, which is one round trip. It writes and gives nothing if the chain no longer ends at `from`. */
  async continueFrom(from: Head, events: readonly AuditEvent[], also: Alongside): Promise<Head | undefined> {
    const { head, records, rows } = this.link(from, events);
    const moved = await queryPrepared(
      this.database,
      `WITH head AS (
         UPDATE oaa_audit_chains SET seq = $4, hash = $5, kept_until = ${KEPT}
         WHERE id = $3 AND hash = $6 RETURNING id),
       ${also.changes},
       records AS (${INSERT_ROWS} WHERE EXISTS (SELECT FROM head))
       SELECT FROM head`,
      [this.role.name, rows, head.id, head.seq, head.hash, from.hash, ...also.values],
    );
    if (moved.length === 0) return undefined;
    for (const record of records) this.options.onCommitted?.(record);
    return head;
  }

  private async appendToFree(
    transaction: EntityManager,
    events: readonly AuditEvent[],
    keeps: boolean,
    kept?: Head,
  ): Promise<Head> {
    const [free = { id: randomUUID(), seq: '0', hash: '' }] = await transaction.query<Record<keyof Head, string>[]>(
      `SELECT id, seq, hash FROM oaa_audit_chains
       WHERE role = $1 AND issuer = $2 AND (kept_until IS NULL OR kept_until < now() OR hash = $3)
       ORDER BY seq DESC LIMIT 1 FOR UPDATE SKIP LOCKED`,
      [this.role.name, this.role.issuer, kept?.hash],
    );
    const { head, records, rows } = this.link({ ...free, seq: Number(free.seq) }, events);
    await transaction.query(
      `WITH head AS (
         INSERT INTO oaa_audit_chains (id, role, seq, hash, issuer, kept_until)
         VALUES ($3, $1, $4, $5, $6, ${keeps ? KEPT : 'NULL'})
         ON CONFLICT (id) DO UPDATE SET seq = excluded.seq, hash = excluded.hash, kept_until = excluded.kept_until)
       ${INSERT_ROWS}`,
      [this.role.name, rows, head.id, head.seq, head.hash, this.role.issuer],
    );
    const { queryRunner } = transaction;
    if (this.options.onCommitted && queryRunner)
      this.uncommitted.set(queryRunner, [...(this.uncommitted.get(queryRunner) ?? []), ...records]);
    return head;
  }

  private link(from: Head, events: readonly AuditEvent[]): { head: Head; records: AuditRecord[]; rows: string } {
    const now = new Date();
    const [time, newId] = [now.toISOString(), idsAt(now)];
    const { issuer, type: roleType } = this.role;
    const chain = from.id;
    let { seq, hash: prev } = from;
    const records: AuditRecord[] = [];
    const links = events.map(({ type, outcome, user, agent, workload, grant, details }) => {
      const id = newId();
      const plain = { agent, chain, details, grant, id, issuer, outcome, prev, seq: ++seq, time, type, user, workload };
      const record = this.options.hmacKey?.stamp(plain) ?? plain;
      const { body, hash } = chainLink(record);
      prev = hash;
      records.push(record);
      return { record, body, hash };
    });
    return { head: { id: chain, seq, hash: prev }, records, rows: rowsOf(links, roleType === 'resource-server') };
  }
}

/** UUIDs of version 7 (RFC 9562), which begin with the time. An index of them grows at one end, however large it is. */
function idsAt(time: Date): () => string {
  const digits = time.getTime().toString(16).padStart(12, '0');
  const start = `${digits.slice(0, 8)}-${digits.slice(8)}-7`;
  return () => start + randomUUID().slice(start.length);
}
