import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { type AuditEntry, entryOf, type StoredRecord } from '../audit-queries.js';
import { type Selection, sqlOf } from './selection.js';

const PER_CHAIN = 200;

export const feedCursor = z
  .string()
  .regex(/^v1(?:_[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\.\d{1,15})*$/, 'must be the cursor of an earlier answer');

/** Steps through the primary key from one chain to the next, and so reads one row for each. */
const HEADS = `WITH RECURSIVE head AS (
    (SELECT chain, seq FROM oaa_audit_records WHERE role = $1 ORDER BY chain DESC, seq DESC LIMIT 1)
    UNION ALL
    SELECT below.* FROM head, LATERAL (
      SELECT chain, seq FROM oaa_audit_records WHERE role = $1 AND chain < head.chain
      ORDER BY chain DESC, seq DESC LIMIT 1) below)
  SELECT chain, seq::float8 FROM head`;

/**
 * Gives each record once, as it arrives. A time would not do as the cursor, since a shipped record can be of any age.
 * Each chain does arrive in order, so the cursor holds a place in each.
 */
@Injectable()
export class AuditFeed {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
  ) {}

  async follow(
    selection: Selection,
    cursor?: string,
  ): Promise<{ events: AuditEntry[]; cursor: string; more: boolean }> {
    const places = (cursor?.split('_').slice(1) ?? []).map((place) => place.split('.'));
    const marks = new Map(places.map(([chain = '', seq]) => [chain, Number(seq)]));
    const events: AuditEntry[] = [];
    let more = false;
    for (const { chain, seq } of await this.database.query<{ chain: string; seq: number }[]>(HEADS, [this.role.name])) {
      const mark = marks.get(chain) ?? 0;
      if (seq <= mark) continue;
      const found = cursor === undefined ? [] : await this.between(selection, chain, mark, seq);
      const reached = found[PER_CHAIN - 1]?.seq ?? seq;
      events.push(...found);
      marks.set(chain, reached);
      more ||= reached < seq;
    }
    events.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
    return { events, cursor: ['v1', ...[...marks].map((mark) => mark.join('.'))].join('_'), more };
  }

  private async between(selection: Selection, chain: string, after: number, last: number): Promise<AuditEntry[]> {
    const { where, values, bind } = sqlOf(this.role, selection);
    const rows = await this.database.query<StoredRecord[]>(
      `SELECT body, hash FROM oaa_audit_records
       WHERE ${where} AND chain = ${bind(chain)} AND seq > ${bind(after)} AND seq <= ${bind(last)}
       ORDER BY seq LIMIT ${PER_CHAIN}`,
      values,
    );
    return rows.map(entryOf);
  }
}
