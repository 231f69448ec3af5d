import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { Checkpoint, Numbers } from '#protocol/audit-file';
import type { AuditEvent, AuditRecord } from '#protocol/audit-record';
import { hash } from '#protocol/hash';
import { AuditLog } from './audit-log.js';
import { Checkpoints } from './checkpoints.js';
import { serverOf } from './settings.js';
import { TrailStore } from './trail-store.js';

const BATCH = 5000;

/**
 * Deletes old records. Each trail is cut at one of its checkpoints, which stays as the new start of its chains, and the
 * role signs that it made the cut. Without that, no one could tell a retirement from a cover-up.
 */
@Injectable()
export class Retirement {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly checkpoints: Checkpoints,
    private readonly audit: AuditLog,
  ) {}

  /** Resolves to the number of records that are retired by this. */
  async retire(before: Date, by: AuditEvent['details'], stopped?: AbortSignal): Promise<number> {
    if (!(await this.checkpoints.make())) return 0;
    let records = 0;
    const latest = await this.checkpoints.make(async (transaction, retired) => {
      const store = new TrailStore(this.role.name, transaction);
      const cuts: Numbers = {};
      for (const trail of Object.keys(await store.numbers())) {
        const cut = await this.cutIn(store, trail, before);
        const former = await store.numbered(trail, retired[trail] ?? 0);
        const count = cut ? total(cut) - total(former?.claims) : 0;
        if (!cut || count <= 0 || cut.number <= (retired[trail] ?? 0)) continue;
        cuts[trail] = cut.number;
        records += count;
      }
      if (records === 0) return retired;
      const details = { ...by, before: before.toISOString(), records };
      await this.audit.append(transaction, { type: 'audit.retired', outcome: 'success', details });
      return { ...retired, ...cuts };
    });
    // All cuts, not only the new: an earlier run may have been stopped half-way.
    for (const [trail, number] of Object.entries(latest?.retired ?? {})) await this.delete(trail, number, stopped);
    return records;
  }

  /** The last checkpoint that covers only records older than `before`, and which the authorization server has. */
  private async cutIn(store: TrailStore, trail: string, before: Date): Promise<Checkpoint | undefined> {
    let number = (await store.lastBefore(trail, before))?.claims.number ?? 0;
    const [oldest] = await store.manager.query<{ number: string | null }[]>(
      'SELECT min(number) AS number FROM oaa_audit_checkpoints WHERE role = $1 AND trail = $2',
      [this.role.name, trail],
    );
    number = Math.max(number, Number(oldest?.number ?? 1) - 1);
    while (await this.isAllOlder(store, (await store.numbered(trail, number + 1))?.claims, before)) number++;
    if (serverOf(this.role)) {
      const sql = 'SELECT seq FROM oaa_audit_shipments WHERE chain = $1';
      number = Math.min(number, Number((await store.manager.query<{ seq: string }[]>(sql, [trail]))[0]?.seq ?? 0));
    }
    const cut = await store.numbered(trail, number);
    if (!cut || !(await this.checkpoints.isAuthentic(cut)) || cut.claims.trail !== trail) return undefined;
    // By what is signed, and not by the column that found it.
    const isOld = new Date(cut.claims.time) < before || (await this.isAllOlder(store, cut.claims, before));
    return isOld ? cut.claims : undefined;
  }

  private async isAllOlder(store: TrailStore, checkpoint: Checkpoint | undefined, before: Date): Promise<boolean> {
    if (!checkpoint) return false;
    for (const [chain, head] of Object.entries(checkpoint.heads)) {
      for await (const { body } of store.links(chain, head.seq - 1, head.seq)) {
        if (hash(body) !== head.hash || new Date((JSON.parse(body) as AuditRecord).time) >= before) return false;
      }
    }
    return true;
  }

  private async delete(trail: string, number: number, stopped?: AbortSignal): Promise<void> {
    const cut = await new TrailStore(this.role.name, this.database).numbered(trail, number);
    if (!cut || !(await this.checkpoints.isAuthentic(cut)) || cut.claims.number !== number) return;
    const batches = async (table: string, where: string, values: unknown[]): Promise<void> => {
      const sql = `DELETE FROM ${table} WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM ${table} WHERE role = $1 AND ${where} LIMIT ${BATCH} FOR UPDATE SKIP LOCKED))`;
      let deleted = BATCH;
      while (deleted === BATCH && !stopped?.aborted) {
        [, deleted] = await this.database.query<[unknown, number]>(sql, [this.role.name, ...values]);
      }
    };
    for (const [chain, { seq }] of Object.entries(cut.claims.heads)) {
      await batches('oaa_audit_records', 'chain = $2 AND seq <= $3', [chain, seq]);
    }
    await batches('oaa_audit_checkpoints', 'trail = $2 AND number < $3', [trail, number]);
  }
}

function total(checkpoint: Checkpoint | undefined): number {
  return Object.values(checkpoint?.heads ?? {}).reduce((sum, { seq }) => sum + seq, 0);
}
