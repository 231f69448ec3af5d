import { randomUUID } from 'node:crypto';
import type { DataSource, EntityManager } from 'typeorm';
import type { Role } from '#config/role';
import { type AuditEvent, type AuditRecord, chainLink, type HmacKey } from '#protocol/audit-record';
import { INSERT_ROWS, rowOf } from './record-rows.js';
import { RefusalSampler } from './refusal-sampler.js';

interface Head {
  readonly id: string;
  readonly seq: string;
  readonly hash: string;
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
    const [head = { id: randomUUID(), seq: '0', hash: '' }] = await transaction.query<Head[]>(
      'SELECT id, seq, hash FROM oaa_audit_chains WHERE role = $1 AND issuer = $2 ORDER BY seq DESC LIMIT 1 FOR UPDATE SKIP LOCKED',
      [this.role.name, this.role.issuer],
    );
    const common = { time: new Date().toISOString(), issuer: this.role.issuer, chain: head.id };
    let seq = Number(head.seq);
    let prev = head.hash;
    const records: AuditRecord[] = [];
    const rows = events.map((event) => {
      const plain = { ...event, ...common, id: randomUUID(), seq: ++seq, prev };
      const record = this.options.hmacKey?.stamp(plain) ?? plain;
      const link = chainLink(record);
      prev = link.hash;
      records.push(record);
      return rowOf(record, link, this.role.type === 'resource-server');
    });
    await transaction.query(
      `WITH head AS (
         INSERT INTO oaa_audit_chains (id, role, seq, hash, issuer) VALUES ($3, $1, $4, $5, $6)
         ON CONFLICT (id) DO UPDATE SET seq = excluded.seq, hash = excluded.hash)
       ${INSERT_ROWS}`,
      [this.role.name, JSON.stringify(rows), head.id, seq, prev, this.role.issuer],
    );
    const { queryRunner } = transaction;
    if (this.options.onCommitted && queryRunner)
      this.uncommitted.set(queryRunner, [...(this.uncommitted.get(queryRunner) ?? []), ...records]);
  }
}
