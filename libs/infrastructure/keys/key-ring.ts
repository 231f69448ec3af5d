import { calculateJwkThumbprint, type JWK } from 'jose';
import type { DataSource } from 'typeorm';
import { StartupError } from '#config/startup-error';
import { cautiousNow } from '#protocol/clocks';
import type { Log } from '../monitoring/log.js';
import { type BroughtKey, broughtKey } from './brought-key.js';
import { DatabaseKeyStore } from './database-key-store.js';
import { FileKeyStore } from './file-key-store.js';
import { generateJwk, isSameKey, type NamedJwk, publicJwkOf } from './key-material.js';
import type { KeyPlan } from './key-plan.js';
import { type KeyStore, MemoryKeyStore, type StoredKey } from './key-store.js';
import type { MasterKey } from './master-key.js';

/** `jwk` is left out for a key that is to be generated. */
type NextKey = Partial<BroughtKey> & { readonly algorithm: string };

export interface KeyDatabase {
  readonly dataSource: DataSource;
  readonly masterKey: MasterKey;
}

/**
 * The generations of one key. Each is published when made, used from `activatesAt`, and retired `keepSeconds` after the
 * next took over. Those times are stored, so replicas need not talk to each other.
 */
export class KeyRing {
  /** As of the last {@link advance}: the public part of every generation, newest first. */
  history: readonly NamedJwk[] = [];

  private constructor(
    readonly plan: KeyPlan,
    private readonly store: KeyStore,
    private readonly log: Log,
    private readonly brought?: BroughtKey,
  ) {}

  /** @param database needed only by the provider of that name */
  static async open(plan: KeyPlan, database: KeyDatabase | undefined, log: Log): Promise<KeyRing> {
    if (plan.provider === 'in-memory') return new KeyRing(plan, new MemoryKeyStore(), log);
    if (plan.provider === 'file') {
      const store = new FileKeyStore(plan);
      return new KeyRing(plan, store, log, await broughtKey(plan, store, log));
    }
    if (!database) throw new Error('these keys are kept in the database');
    const { dataSource, masterKey } = database;
    return new KeyRing(plan, new DatabaseKeyStore(plan, dataSource, masterKey), log);
  }

  /** Makes the key that configuration asks for. Only a start does, or replicas with different settings would take turns. */
  async reconcile(): Promise<void> {
    const keys = await this.store.read();
    const next = this.missingFrom(keys);
    if (next) await this.add(keys, next);
  }

  /** A ring with no key means that this is not where the role keeps them, so a rotation would reach no one. */
  async requireKeys(): Promise<void> {
    if ((await this.store.read()).length > 0) return;
    const { role, use, provider, folder } = this.plan;
    const where = provider === 'file' ? folder : 'this database';
    throw new StartupError(`the role "${role}" has no ${use} key in ${where}; one is made when the role first starts`);
  }

  async rotate(): Promise<StoredKey> {
    for (;;) {
      const keys = await this.store.read();
      const added = await this.add(keys, this.missingFrom(keys) ?? this.configured());
      if (added) return added;
    }
  }

  /** Does what has fallen due. Resolves to the keys that are not retired, the one in use first. */
  async advance(): Promise<NamedJwk[]> {
    let keys = await this.store.read();
    const next = this.dueAfter(keys);
    if (next) {
      await this.add(keys, next);
      keys = await this.store.read();
    }
    this.history = keys.flatMap(({ publicJwk, isDoubtful }) => (isDoubtful ? [] : publicJwk)).reverse();
    const now = Date.now();
    const live: StoredKey[] = [];
    for (const key of keys.filter(({ privateJwk }) => privateJwk)) {
      const successor = keys.find(({ generation }) => generation > key.generation);
      const replacedAt = successor?.activatesAt.getTime() ?? Infinity;
      if (cautiousNow() >= replacedAt + key.keepSeconds * 1000) {
        await this.store.retire(key);
        this.log.info({ kid: key.publicJwk.kid }, `an old ${this.plan.use} key was retired`);
        continue;
      }
      if (now < replacedAt && key.keepSeconds < this.plan.keepSeconds) {
        await this.store.prolong(key, this.plan.keepSeconds);
      }
      live.push(key);
    }
    // A first key that was made by a replica whose clock is ahead is in use all the same.
    const inUse = live.findLast(({ activatesAt }) => activatesAt.getTime() <= now) ?? live[0];
    return [...new Set([inUse, ...live.toReversed()])].flatMap((key) => key?.privateJwk ?? []);
  }

  private configured(): NextKey {
    const { algorithm = this.plan.defaultAlgorithm, keyId } = this.brought ?? this.plan;
    return { algorithm, keyId };
  }

  private missingFrom(keys: readonly StoredKey[]): NextKey | undefined {
    const { brought } = this;
    if (brought && !keys.some(({ publicJwk }) => isSameKey(publicJwk, brought.jwk))) return brought;
    const latest = keys.at(-1);
    const wanted = this.configured();
    if (!latest?.privateJwk) return wanted;
    const { alg, kid } = latest.privateJwk;
    const isNamed = !wanted.keyId || [wanted.keyId, `${wanted.keyId}.${latest.generation}`].includes(kid);
    if (alg === wanted.algorithm && isNamed) return undefined;
    return brought && isSameKey(latest.publicJwk, brought.jwk) ? brought : wanted;
  }

  private dueAfter(keys: readonly StoredKey[]): NextKey | undefined {
    const latest = keys.at(-1);
    if (!latest?.privateJwk) return this.configured();
    const dueAt = latest.createdAt.getTime() + (this.plan.maxAgeSeconds ?? Infinity) * 1000;
    if (Date.now() < Math.max(dueAt, latest.activatesAt.getTime())) return undefined;
    return { algorithm: latest.privateJwk.alg, keyId: this.configured().keyId };
  }

  /** Resolves to nothing if another process made this generation first. */
  private async add(keys: readonly StoredKey[], next: NextKey): Promise<StoredKey | undefined> {
    const { use, publishSeconds, keepSeconds } = this.plan;
    const generation = (keys.at(-1)?.generation ?? 0) + 1;
    const jwk = next.jwk ?? (await generateJwk(next.algorithm));
    const kid = await kidOf(jwk, next.keyId, generation, keys);
    const privateJwk = { ...jwk, alg: next.algorithm, kid, use: use === 'signing' ? 'sig' : 'enc' };
    const createdAt = new Date();
    const hasOther = keys.some((other) => other.privateJwk);
    const activatesAt = new Date(createdAt.getTime() + (hasOther ? publishSeconds * 1000 : 0));
    const key = { generation, privateJwk, publicJwk: publicJwkOf(privateJwk), createdAt, activatesAt, keepSeconds };
    if (!(await this.store.add(key))) return undefined;
    if (generation > 1) this.log.info({ kid, activatesAt }, `a new ${use} key was published`);
    return key;
  }
}

/** No `kid` is given twice, so that a cached or retired key is never taken for a newer one. */
async function kidOf(
  jwk: JWK,
  keyId: string | undefined,
  generation: number,
  keys: readonly StoredKey[],
): Promise<string> {
  const kid = keyId ?? (await calculateJwkThumbprint(jwk));
  return keys.some(({ publicJwk }) => publicJwk.kid === kid) ? `${kid}.${generation}` : kid;
}
