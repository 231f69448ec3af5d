import { randomUUID } from 'node:crypto';
import type { DataSource, EntityManager } from 'typeorm';
import type { Role } from '#config/role';
import { type AuditEvent, type AuditRecord, chainLink } from '#protocol/audit-record';
import { INSERT_ROWS, rowOf } from './record-rows.js';

interface Head {
  readonly id: string;
  readonly seq: string;
  readonly hash: string;
}

/**
 * Appends events to hash chains. A writer takes any chain of its role that is free and starts a new one if none is, so
 * writers never queue behind one another, and a role has as many chains as it has ever had writers at once.
 */
export class AuditLog {
  private readonly uncommitted = new WeakMap<object, AuditRecord[]>();

  /** @param onCommitted is told of each record once its transaction has committed */
  constructor(
    private readonly role: Pick<Role, 'name' | 'issuer' | 'type'>,
    private readonly database: DataSource,
    private readonly onCommitted?: (record: AuditRecord) => void,
  ) {
    if (!onCommitted) return;
    database.subscribers.push({
      afterTransactionCommit: ({ queryRunner }) =>
        this.uncommitted
          .get(queryRunner)
          ?.splice(0)
          .forEach((record) => onCommitted(record)),
    });
  }

  record(event: AuditEvent): Promise<void> {
    return this.database.transaction((transaction) => this.append(transaction, event));
  }

  /** Within the caller's transaction, so that a change and its record stand or fall together. */
  async append(transaction: EntityManager, ...events: AuditEvent[]): Promise<void> {
    const [head = { id: randomUUID(), seq: '0', hash: '' }] = await transaction.query<Head[]>(
      'SELECT id, seq, hash FROM oaa_audit_chains WHERE role = $1 ORDER BY seq DESC LIMIT 1 FOR UPDATE SKIP LOCKED',
      [this.role.name],
    );
    const common = { time: new Date().toISOString(), issuer: this.role.issuer, chain: head.id };
    let seq = Number(head.seq);
    let prev = head.hash;
    const records: AuditRecord[] = [];
    const rows = events.map((event) => {
      const record = { ...event, ...common, id: randomUUID(), seq: ++seq, prev };
      const link = chainLink(record);
      prev = link.hash;
      records.push(record);
      return rowOf(record, link, this.role.type === 'resource-server');
    });
    await transaction.query(
      `WITH head AS (
         INSERT INTO oaa_audit_chains (id, role, seq, hash) VALUES ($3, $1, $4, $5)
         ON CONFLICT (id) DO UPDATE SET seq = excluded.seq, hash = excluded.hash)
       ${INSERT_ROWS}`,
      [this.role.name, JSON.stringify(rows), head.id, seq, prev],
    );
    const { queryRunner } = transaction;
    if (this.onCommitted && queryRunner)
      this.uncommitted.set(queryRunner, [...(this.uncommitted.get(queryRunner) ?? []), ...records]);
  }
}
