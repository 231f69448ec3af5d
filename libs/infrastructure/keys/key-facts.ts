import type { JWK } from 'jose';
import { DatabaseKeyStore } from './database-key-store.js';
import { FileKeyStore } from './file-key-store.js';
import type { KeyPlan } from './key-plan.js';
import type { KeyDatabase } from './key-ring.js';

/** What may be told of one generation of a key. */
export interface KeyFacts extends Pick<KeyPlan, 'use' | 'provider'> {
  readonly kid?: string;
  readonly alg?: string;
  /** `next` is published but not yet used; `previous` is replaced but still published. */
  readonly status: 'next' | 'active' | 'previous' | 'retired';
  readonly createdAt?: Date;
  readonly activatesAt?: Date;
  readonly retiresAt?: Date;
}

/**
 * Newest first.
 *
 * @param published the role's JWKS, which is all that is known of in-memory keys
 */
export async function keyFacts(plan: KeyPlan, database: KeyDatabase, published: readonly JWK[]): Promise<KeyFacts[]> {
  const { use, provider } = plan;
  if (provider === 'in-memory') {
    return published
      .filter((jwk) => jwk.use === (use === 'signing' ? 'sig' : 'enc'))
      .map(({ kid, alg }, n) => ({ kid, alg, use, provider, status: n === 0 ? 'active' : 'previous' }));
  }
  const store =
    provider === 'file' ? new FileKeyStore(plan) : new DatabaseKeyStore(plan, database.dataSource, database.masterKey);
  const keys = await store.read();
  const live = keys.filter(({ privateJwk }) => privateJwk);
  const inUse = live.findLast(({ activatesAt }) => activatesAt.getTime() <= Date.now()) ?? live[0];
  const facts = keys.map((key, n): KeyFacts => {
    const { publicJwk, generation, createdAt, activatesAt, keepSeconds } = key;
    const replacedAt = keys[n + 1]?.activatesAt.getTime();
    const place = generation > (inUse?.generation ?? 0) ? 'next' : 'previous';
    return {
      ...{ kid: publicJwk.kid, alg: publicJwk.alg, use, provider },
      status: key === inUse ? 'active' : key.privateJwk ? place : 'retired',
      ...{ createdAt, activatesAt },
      retiresAt: replacedAt === undefined ? undefined : new Date(replacedAt + keepSeconds * 1000),
    };
  });
  return facts.reverse();
}
