import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { AuditRecord } from '#protocol/audit-record';
import { invalidRequest } from '#protocol/problem';
import { type Selection, sqlOf } from './queries/selection.js';

const BATCH = 1000;

export type AuditEntry = AuditRecord & { readonly hash: string };

export interface AuditPage {
  readonly events: AuditEntry[];
  readonly count: number;
  readonly next?: string;
}

export interface StoredRecord {
  readonly body: string;
  readonly hash: string;
}

export function entryOf({ body, hash }: StoredRecord): AuditEntry {
  return { ...(JSON.parse(body) as AuditRecord), hash };
}

/** Reads this role's own records, and those that peers have shipped to it. */
@Injectable()
export class AuditQueries {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
  ) {}

  /** Newest first. */
  async list(selection: Selection, { after, limit }: { after?: string; limit: number }): Promise<AuditPage> {
    const last = after === undefined ? undefined : await this.find(after, selection.reach);
    if (after !== undefined && !last) throw invalidRequest('after: there is no such event');
    const found = (await this.before(last, selection, limit + 1)).map(entryOf);
    const events = found.slice(0, limit);
    return { events, count: events.length, next: found.length > limit ? events.at(-1)?.id : undefined };
  }

  /** Newest first, a batch at a time, each with the resource that it is filed under. */
  async *all(selection: Selection): AsyncGenerator<(AuditEntry & { resource: string | null })[]> {
    let last: AuditEntry | undefined;
    do {
      const rows = await this.before(last, selection, BATCH);
      const batch = rows.map((row) => ({ ...entryOf(row), resource: row.resource }));
      yield batch;
      last = batch[BATCH - 1];
    } while (last);
  }

  async find(id: string, reach: Selection['reach']): Promise<AuditEntry | undefined> {
    if (!z.uuid().safeParse(id).success) return undefined;
    const { where, values, bind } = sqlOf(this.role, { reach });
    const sql = `SELECT body, hash FROM oaa_audit_records WHERE ${where} AND id = ${bind(id)}`;
    return (await this.database.query<StoredRecord[]>(sql, values)).map(entryOf)[0];
  }

  private before(
    last: AuditEntry | undefined,
    selection: Selection,
    limit: number,
  ): Promise<(StoredRecord & { resource: string | null })[]> {
    const { where, values, bind } = sqlOf(this.role, selection);
    const older = last ? `AND (time, chain, seq) < (${[last.time, last.chain, last.seq].map(bind).join(', ')})` : '';
    return this.database.query(
      `SELECT body, hash, resource FROM oaa_audit_records WHERE ${where} ${older}
       ORDER BY time DESC, chain DESC, seq DESC LIMIT ${bind(limit)}`,
      values,
    );
  }
}
