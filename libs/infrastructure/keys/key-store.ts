import type { NamedJwk } from './key-material.js';

/** One generation of one of a role's keys. */
export interface StoredKey {
  readonly generation: number;
  readonly publicJwk: NamedJwk;
  /** Gone once the key is retired. */
  readonly privateJwk?: NamedJwk;
  /** Set if the store cannot show that it wrote `publicJwk` itself. */
  readonly isDoubtful?: boolean;
  readonly createdAt: Date;
  readonly activatesAt: Date;
  /** How long it is kept once the next has taken over. It only grows, since tokens outlive a change of settings. */
  readonly keepSeconds: number;
}

/** Where a provider keeps the generations of one key. */
export interface KeyStore {
  /** Oldest first. */
  read(): Promise<StoredKey[]>;
  /** Does nothing if that generation exists, which is how replicas agree. Resolves to whether it was added. */
  add(key: StoredKey): Promise<boolean>;
  prolong(key: StoredKey, keepSeconds: number): Promise<void>;
  /** Erases the private part. */
  retire(key: StoredKey): Promise<void>;
}

export class MemoryKeyStore implements KeyStore {
  private readonly keys = new Map<number, StoredKey>();

  read(): Promise<StoredKey[]> {
    return Promise.resolve([...this.keys.values()]);
  }

  add(key: StoredKey): Promise<boolean> {
    const isNew = !this.keys.has(key.generation);
    if (isNew) this.keys.set(key.generation, key);
    return Promise.resolve(isNew);
  }

  prolong(key: StoredKey, keepSeconds: number): Promise<void> {
    this.keys.set(key.generation, { ...key, keepSeconds });
    return Promise.resolve();
  }

  retire(key: StoredKey): Promise<void> {
    this.keys.set(key.generation, { ...key, privateJwk: undefined });
    return Promise.resolve();
  }
}
