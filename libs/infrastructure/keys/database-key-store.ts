import { type DataSource, LessThan, type Repository } from 'typeorm';
import { StartupError } from '#config/startup-error';
import { LaterFormat } from '#protocol/format';
import { canonicalJson, secretsMatch } from '#protocol/hash';
import { KeyRow } from '../storage.js';
import type { NamedJwk } from './key-material.js';
import type { KeyPlan } from './key-plan.js';
import type { KeyStore, StoredKey } from './key-store.js';
import type { MasterKey } from './master-key.js';

/** Keeps private keys sealed under the master key. */
export class DatabaseKeyStore implements KeyStore {
  private readonly rows: Repository<KeyRow>;
  private readonly id: Pick<KeyRow, 'role' | 'purpose'>;

  constructor(
    { role, use }: KeyPlan,
    database: DataSource,
    private readonly masterKey: MasterKey,
  ) {
    this.rows = database.getRepository(KeyRow);
    this.id = { role, purpose: use };
  }

  async read(): Promise<StoredKey[]> {
    const rows = await this.rows.find({ where: this.id, order: { generation: 'ASC' } });
    return rows.map(({ generation, sealed, publicJwk, publicMac, createdAt, activatesAt, keepSeconds }) => ({
      generation,
      publicJwk: publicJwk as NamedJwk,
      isDoubtful: !secretsMatch(publicMac ?? '', this.macOf(publicJwk, generation)),
      privateJwk: sealed ? this.open(sealed, generation) : undefined,
      createdAt,
      activatesAt,
      keepSeconds,
    }));
  }

  async add({ privateJwk, ...key }: StoredKey): Promise<boolean> {
    const sealed = this.masterKey.seal(privateJwk, this.context(key.generation));
    const row = { ...this.id, ...key, sealed, publicMac: this.macOf(key.publicJwk, key.generation) };
    const insert = this.rows.createQueryBuilder().insert().values(row).orIgnore().returning('generation');
    return ((await insert.execute()).raw as unknown[]).length > 0;
  }

  async prolong({ generation }: StoredKey, keepSeconds: number): Promise<void> {
    await this.rows.update({ ...this.id, generation, keepSeconds: LessThan(keepSeconds) }, { keepSeconds });
  }

  async retire({ generation }: StoredKey): Promise<void> {
    await this.rows.update({ ...this.id, generation }, { sealed: null });
  }

  private open(sealed: Buffer, generation: number): NamedJwk {
    try {
      return this.masterKey.open(sealed, this.context(generation)) as NamedJwk;
    } catch (error) {
      const { role } = this.id;
      if (error instanceof LaterFormat) throw new StartupError(`a key of the role "${role}" ${error.message}`);
      throw new StartupError(`the keys of the role "${role}" in this database were sealed under another master key`);
    }
  }

  private macOf(publicJwk: object, generation: number): string {
    return this.masterKey.mac(`${this.context(generation)} ${canonicalJson(publicJwk)}`);
  }

  private context(generation: number): string {
    return `key ${this.id.role} ${this.id.purpose} ${generation}`;
  }
}
