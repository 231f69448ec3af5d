import type { JWK } from 'jose';
import type { EntityManager } from 'typeorm';
import type { Checkpoint, Heads, Numbers } from '#protocol/audit-file';
import { canonicalJson } from '#protocol/hash';

const PAGE = 200;

export interface SignedCheckpoint {
  readonly claims: Checkpoint;
  readonly signature: string;
  readonly jwk: JWK;
}

export interface KeptCheckpoint extends SignedCheckpoint {
  /** Shows that the role itself took `jwk` for a key of `claims.iss`, and not someone who wrote to the table. */
  readonly voucher: string;
}

export interface Link {
  readonly seq: number;
  readonly body: string;
  readonly hash: string;
}

const CHECKPOINTS = 'SELECT claims, signature, jwk, voucher FROM oaa_audit_checkpoints WHERE role = $1 AND trail = $2';

/** Reads and writes the chains and checkpoints that one role holds. It believes the database, so its callers must not. */
export class TrailStore {
  constructor(
    private readonly role: string,
    readonly manager: Pick<EntityManager, 'query'>,
  ) {}

  /** Every chain, the role's own and those shipped to it. */
  async heads(): Promise<Heads> {
    return this.headsOf('', '', []);
  }

  /** What the role's own checkpoints cover: its chains, and those of peers that sign none. */
  async ownHeads(issuer: string): Promise<Heads> {
    return this.headsOf('AND issuer = $2', 'AND trail IS NULL', [issuer]);
  }

  /** The number of the latest checkpoint of each trail that has one, the oldest trail first. */
  async numbers(): Promise<Numbers> {
    const rows = await this.manager.query<{ id: string; number: string | null }[]>(
      `SELECT id, (SELECT max(number) FROM oaa_audit_checkpoints WHERE role = $1 AND trail = t.id) AS number
       FROM oaa_audit_trails t WHERE role = $1 ORDER BY created_at, id`,
      [this.role],
    );
    return Object.fromEntries(rows.flatMap(({ id, number }) => (number ? [[id, Number(number)]] : [])));
  }

  latest(trail: string): Promise<KeptCheckpoint | undefined> {
    return this.checkpoint(trail, 'ORDER BY number DESC');
  }

  numbered(trail: string, number: number): Promise<KeptCheckpoint | undefined> {
    return this.checkpoint(trail, 'AND number = $3', number);
  }

  lastBefore(trail: string, time: Date): Promise<KeptCheckpoint | undefined> {
    return this.checkpoint(trail, 'AND time < $3 ORDER BY time DESC, number DESC', time);
  }

  /** The first that covers a record. The margin is for clocks that differ. */
  covering(trail: string, record: { chain: string; seq: number; time: string }): Promise<KeptCheckpoint | undefined> {
    const rest = `AND time > $3::timestamptz - interval '1 hour'
      AND (claims -> 'heads' -> $4::text ->> 'seq')::bigint >= $5 ORDER BY time, number`;
    return this.checkpoint(trail, rest, record.time, record.chain, record.seq);
  }

  async *checkpoints(trail: string, after: number, upTo: number): AsyncGenerator<KeptCheckpoint> {
    const sql = `${CHECKPOINTS.replace('SELECT', 'SELECT number AS at,')} AND number > $3 AND number <= $4 ORDER BY number`;
    yield* this.pages<KeptCheckpoint>(sql, trail, after, upTo);
  }

  async *links(chain: string, after: number, upTo: number): AsyncGenerator<Link> {
    const sql = `SELECT seq AS at, body, hash FROM oaa_audit_records
      WHERE role = $1 AND chain = $2 AND seq > $3 AND seq <= $4 ORDER BY seq`;
    for await (const { at, body, hash } of this.pages<Omit<Link, 'seq'>>(sql, chain, after, upTo)) {
      yield { seq: Number(at), body, hash };
    }
  }

  /** @param replace what to do if that number is taken */
  async keep({ claims, signature, jwk, voucher }: KeptCheckpoint, replace = false): Promise<void> {
    const update = 'UPDATE SET (time, claims, signature, jwk, voucher) = ($4, $6, $7, $8, $9)';
    await this.manager.query(
      `INSERT INTO oaa_audit_checkpoints (role, trail, number, time, issuer, claims, signature, jwk, voucher)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (role, trail, number) DO ${replace ? update : 'NOTHING'}`,
      [
        ...[this.role, claims.trail, claims.number, claims.time, claims.iss],
        ...[canonicalJson(claims), signature, canonicalJson(jwk), voucher],
      ],
    );
  }

  /** Every key that a checkpoint is said to be signed with. */
  keys(): Promise<{ iss: string; jwk: JWK; voucher: string }[]> {
    return this.manager.query(
      `SELECT iss, jwk::json, voucher FROM (
         SELECT DISTINCT issuer AS iss, jwk::text, voucher FROM oaa_audit_checkpoints WHERE role = $1) AS used`,
      [this.role],
    );
  }

  private async checkpoint(trail: string, rest: string, ...values: unknown[]): Promise<KeptCheckpoint | undefined> {
    const sql = `${CHECKPOINTS} ${rest} LIMIT 1`;
    return (await this.manager.query<KeptCheckpoint[]>(sql, [this.role, trail, ...values]))[0];
  }

  private async headsOf(own: string, received: string, values: unknown[]): Promise<Heads> {
    const rows = await this.manager.query<{ id: string; seq: string; hash: string }[]>(
      `SELECT id, seq, hash FROM oaa_audit_chains WHERE role = $1 ${own}
       UNION ALL SELECT id, seq, hash FROM oaa_audit_received_chains WHERE role = $1 AND seq > 0 ${received}`,
      [this.role, ...values],
    );
    return Object.fromEntries(rows.map(({ id, seq, hash }) => [id, { seq: Number(seq), hash }]));
  }

  /** A query for each page, since the embedded database's one connection cannot be held by a slow reader. */
  private async *pages<Row>(
    sql: string,
    id: string,
    after: number,
    upTo: number,
  ): AsyncGenerator<Row & { at: string }> {
    while (after < upTo) {
      const rows = await this.manager.query<(Row & { at: string })[]>(`${sql} LIMIT ${PAGE}`, [
        this.role,
        id,
        after,
        upTo,
      ]);
      yield* rows;
      after = rows.length === PAGE ? Number(rows.at(-1)?.at) : upTo;
    }
  }
}
