import { Injectable } from '@nestjs/common';
import { MoreThan, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { hash } from '#protocol/hash';
import { MasterKey } from '../keys/master-key.js';
import { SealedRecordRow } from '../storage.js';
import { Database } from './database.js';
import { plainSelect } from './plain-queries.js';

/** Names a kind of record, and the type of what it holds. */
export interface RecordKind<T> {
  readonly name: string;
  readonly holds?: T;
}

/** Short-lived secrets such as sessions. Ids are stored hashed and values encrypted, so a database dump yields neither. */
@Injectable()
export class SealedRecords {
  private readonly rows: Repository<SealedRecordRow>;
  private readonly live: (role: string, id: string, now: Date) => Promise<SealedRecordRow[]>;

  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
    database: Database,
  ) {
    this.rows = database.getRepository(SealedRecordRow);
    this.live = plainSelect(database, SealedRecordRow, 'role = $1 AND id = $2 AND expires_at > $3');
  }

  async put<T>(kind: RecordKind<T>, id: string, value: T, expiresAt: Date): Promise<void> {
    const key = this.keyOf(kind, id);
    await this.rows.insert({ ...key, sealed: this.masterKey.seal(value, key.id), expiresAt });
  }

  async get<T>(kind: RecordKind<T>, id: string): Promise<T | undefined> {
    const key = this.keyOf(kind, id);
    const [row] = await this.live(key.role, key.id, new Date());
    return this.opened(row) as T | undefined;
  }

  /** Callers take turns, across replicas too, and a reader sees the old value or the new. */
  update<T>(
    kind: RecordKind<T>,
    id: string,
    change: (old: T | undefined) => { value: T; expiresAt: Date },
  ): Promise<void> {
    const key = this.keyOf(kind, id);
    return this.rows.manager.transaction(async (transaction) => {
      // There may be no row to lock yet.
      await transaction.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [key.id]);
      const rows = transaction.getRepository(SealedRecordRow);
      const old = await rows.findOneBy({ ...key, expiresAt: MoreThan(new Date()) });
      const { value, expiresAt } = change(this.opened(old) as T | undefined);
      await rows.upsert({ ...key, sealed: this.masterKey.seal(value, key.id), expiresAt }, ['role', 'id']);
    });
  }

  /** Reads and removes. Of any number of callers at once, one gets the value. */
  async take<T>(kind: RecordKind<T>, id: string): Promise<T | undefined> {
    const value = await this.get(kind, id);
    const { affected } = await this.rows.delete(this.keyOf(kind, id));
    return affected ? value : undefined;
  }

  private opened(row: SealedRecordRow | null | undefined): unknown {
    return row ? this.masterKey.open(row.sealed, row.id) : undefined;
  }

  private keyOf({ name }: RecordKind<unknown>, id: string): { role: string; id: string } {
    return { role: this.role.name, id: hash(`${this.role.name} ${name} ${id}`) };
  }
}
