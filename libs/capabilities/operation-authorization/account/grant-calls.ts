import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { z } from 'zod';
import { type Peer, Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { Numbers } from '#protocol/audit-file';
import { cost } from '#protocol/limits';
import { label } from '#protocol/text';
import { ReceivedRecords, type Shipment } from '../../audit/received-records.js';
import { GrantCallRow } from '../storage.js';

/** A decision on an operation under a grant. Other records are kept, but are no part of what a grant has used. */
const call = z.object({
  id: z.string(),
  time: z.string(),
  type: z.enum(['call.allowed', 'call.refused', 'call.refunded']),
  grant: z.templateLiteral(['urn:uuid:', z.uuid()]),
  details: z.object({ operation: label(128), cost: cost.optional(), code: label(64).optional() }),
});

export interface Used {
  readonly grantId: string;
  readonly currency: string | null;
  readonly uses: string;
  readonly amount: string;
}

/** The calls that resource servers report. They keep the ledger; this is the copy that people are shown. */
@Injectable()
export class GrantCalls {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly received: ReceivedRecords,
  ) {}

  /** Resolves to how far each chain is held, where that is less than the peer believes. */
  receive(peer: Peer, shipment: Shipment): Promise<Numbers> {
    return this.database.transaction(async (transaction) => {
      const { fresh, held } = await this.received.keep(transaction, peer, shipment);
      const rows = fresh
        .flatMap((record) => call.safeParse(record).data ?? [])
        .map(({ id, time, type, grant, details }) => {
          const { operation, code } = details;
          return {
            id,
            time,
            outcome: type.slice('call.'.length),
            grant_id: grant.slice('urn:uuid:'.length),
            operation,
            code,
            amount: details.cost?.amount,
            currency: details.cost?.currency,
          };
        });
      if (rows.length === 0) return held;
      // Not a join, which is planned as a scan of all grants for each call while statistics lag behind a growing table.
      await transaction.query(
        `INSERT INTO oaa_grant_calls (role, id, grant_id, time, outcome, operation, code, amount, currency)
         SELECT $1, call.* FROM json_to_recordset($3) AS call(
           id uuid, grant_id uuid, time timestamptz, outcome text, operation text, code text, amount numeric, currency text)
         WHERE (SELECT resource FROM oaa_grants WHERE role = $1 AND id = call.grant_id) = $2`,
        [this.role.name, peer.issuer, JSON.stringify(rows)],
      );
      return held;
    });
  }

  /** A refund is a row that counts against its call, so the two may arrive in either order. */
  usedBy(grantIds: readonly string[]): Promise<Used[]> {
    return this.database.query<Used[]>(
      `SELECT grant_id AS "grantId", currency, sum(sign) AS uses, coalesce(sum(sign * amount), 0) AS amount
       FROM oaa_grant_calls, LATERAL (SELECT CASE outcome WHEN 'allowed' THEN 1 WHEN 'refunded' THEN -1 ELSE 0 END) AS s(sign)
       WHERE role = $1 AND grant_id = ANY ($2) GROUP BY grant_id, currency`,
      [this.role.name, grantIds],
    );
  }

  /** Newest first, with the number there are in all. */
  under(grantIds: readonly string[], skip: number, take: number): Promise<[GrantCallRow[], number]> {
    const where = { role: this.role.name, grantId: In(grantIds) };
    return this.database.manager.findAndCount(GrantCallRow, { where, order: { time: 'DESC', id: 'ASC' }, skip, take });
  }
}
