import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { Checkpoint } from '#protocol/audit-file';
import type { AuditRecord } from '#protocol/audit-record';
import { hash } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import { Checkpoints } from './checkpoints.js';
import { type KeptCheckpoint, TrailStore } from './trail-store.js';

type Placed = Pick<AuditRecord, 'id' | 'issuer' | 'chain' | 'seq' | 'time'> & { readonly hash: string };

/** Makes sure of single records before the role puts its name to them. */
@Injectable()
export class TracedRecords {
  private readonly store: TrailStore;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly checkpoints: Checkpoints,
  ) {
    this.store = new TrailStore(role.name, database);
  }

  /**
   * Follows a record's chain to the first checkpoint that covers it, and gives that; nothing if it is newer than them all.
   *
   * @param own the role's latest checkpoint
   */
  async trace(record: Placed, own: Checkpoint): Promise<Checkpoint | undefined> {
    const trail = (await this.trailOf(record)) ?? own.trail;
    const found = await this.store.covering(trail, record);
    // The one before must be there too, or the checkpoints that knew the record as it was may have been deleted.
    const number = found ? found.claims.number - 1 : ((await this.store.latest(trail))?.claims.number ?? 0);
    const previous = await this.store.numbered(trail, number);
    const isFirst = number === 0 || (await this.isSound(previous, trail, number));
    if (!isFirst || (previous?.claims.heads[record.chain]?.seq ?? 0) >= record.seq) throw broken(record);
    if (!found) {
      // Only a peer's record can be that new, and only if no checkpoint that this role has held reaches it.
      if (record.issuer === own.iss || record.chain in own.heads) throw broken(record);
      for (const [other, upTo] of Object.entries(own.others)) {
        const kept = await this.store.numbered(other, upTo);
        const reached = kept?.claims.heads[record.chain]?.seq ?? 0;
        if (reached >= record.seq || !(await this.isSound(kept, other, upTo))) throw broken(record);
      }
      await this.follow(record, (await this.store.heads())[record.chain]);
      return undefined;
    }
    if (!(await this.isSound(found, trail, number + 1))) throw broken(record);
    await this.follow(record, found.claims.heads[record.chain]);
    return found.claims;
  }

  private async trailOf({ chain, issuer }: Placed): Promise<string | undefined> {
    const [row] = await this.database.query<{ trail: string | null }[]>(
      `SELECT trail FROM oaa_audit_received_chains WHERE role = $1 AND id = $2 AND issuer = $3
       UNION ALL SELECT id FROM oaa_audit_trails WHERE role = $1 AND issuer = $3 AND is_own`,
      [this.role.name, chain, issuer],
    );
    return row?.trail ?? undefined;
  }

  private async isSound(kept: KeptCheckpoint | undefined, trail: string, number: number): Promise<boolean> {
    return kept?.claims.trail === trail && kept.claims.number === number && this.checkpoints.isAuthentic(kept);
  }

  private async follow(record: Placed, head: Checkpoint['heads'][string] | undefined): Promise<void> {
    let last = record.hash;
    for await (const { body } of this.store.links(record.chain, record.seq, head?.seq ?? 0)) {
      if ((JSON.parse(body) as AuditRecord).prev !== last) throw broken(record);
      last = hash(body);
    }
    if (last !== head?.hash) throw broken(record);
  }
}

function broken({ id }: Placed): Problem {
  const detail = `the record ${id} does not lead to a signed checkpoint; oaa audit export and verify will show the damage`;
  return new Problem(409, 'conflict', detail);
}
