import { decodeJwt } from 'jose';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { capped } from '#outbound/capped';
import type { RefusalCode } from '#protocol/refusal';
import { epochSeconds } from '#protocol/time';
import type { Grant, IntendedCall } from './authorization.js';
import { covers, isWithin } from './coverage.js';
import { claimsOf } from './grant.js';
import type { AllowedCall } from './policy-builder.js';

const MAX_USERS = 10_000;
const MAX_GRANTS_OF_A_USER = 50;
const MAX_REFUSAL_BYTES = 64 * 1024;

/** A grant that ends sooner than this might end before the call arrives. */
const MARGIN_SECONDS = 2;

/**
 * After `amount_exceeded` or `rule_uses_exhausted` another call might still fit, but the refused one would be sent there
 * again and again.
 */
const ending = z.object({
  code: z.enum([
    'uses_exhausted',
    'rule_uses_exhausted',
    'amount_exceeded',
    'aoat_revoked',
    'aoat_expired',
    'wit_revoked',
    'wit_expired',
  ] satisfies RefusalCode[]),
});

export interface KeptGrant {
  readonly grant: Grant;
  readonly calls: readonly AllowedCall[];
}

/** Each user's grants, newest first. Losing one costs only another consent. */
export interface GrantStore {
  get(user: string): Promise<readonly KeptGrant[]>;
  update(user: string, change: (kept: readonly KeptGrant[]) => readonly KeptGrant[]): Promise<void>;
}

/** The grants that may be used again. It counts nothing: what is left of a grant is for the resource server to say. */
export class StandingGrants {
  constructor(private readonly store: GrantStore = inMemory()) {}

  async keep(grant: Grant, calls?: readonly AllowedCall[]): Promise<Grant> {
    if (calls) {
      await this.store.update(userOf(grant), (kept) =>
        [{ grant, calls }, ...kept.filter(isLive)].slice(0, MAX_GRANTS_OF_A_USER),
      );
    }
    return grant;
  }

  async find(call: IntendedCall): Promise<Grant | undefined> {
    const { iss = '', sub = '' } = decodeJwt(call.idToken);
    const { href } = new URL(call.resource);
    return (await this.store.get(`${iss}|${sub}`))
      .filter(isLive)
      .filter(({ grant }) => new URL(grant.resource).href === href && affords(grant, call))
      .find(({ calls }) => calls.some((allowed) => covers(allowed, call)))?.grant;
  }

  async forget(grant: Grant): Promise<void> {
    await this.store.update(userOf(grant), (kept) => kept.filter((other) => other.grant.aoat !== grant.aoat));
  }

  /** Wraps `send`, to forget the grant once an answer shows that it is over. */
  watch(grant: Grant, send: typeof fetch): typeof fetch {
    const notice = async (response: Response): Promise<void> => {
      if (await showsEnd(response, grant)) await this.forget(grant);
    };
    return async (input, init) => {
      const response = await send(input, init);
      // The call has been made, so its answer must reach the caller whatever happens here.
      await notice(response).catch(() => undefined);
      return response;
    };
  }
}

async function showsEnd(response: Response, { limits }: Grant): Promise<boolean> {
  if (response.headers.get('verified-layers')?.includes('policy')) return limits.max_uses === 1;
  if (![401, 403].includes(response.status)) return false;
  return ending.safeParse(await capped(response.clone(), MAX_REFUSAL_BYTES).json()).success;
}

function userOf({ aoat }: Grant): string {
  return claimsOf(aoat).agent_identity.issuedTo;
}

function isLive({ grant }: KeptGrant): boolean {
  return grant.expiresAt > epochSeconds() + MARGIN_SECONDS;
}

function affords({ limits: { max_amount: amount, currency = '' } }: Grant, { cost }: IntendedCall): boolean {
  return amount === undefined || cost === undefined || isWithin(cost, { amount, currency });
}

function inMemory(): GrantStore {
  const users = new LRUCache<string, readonly KeptGrant[]>({ maxSize: MAX_USERS, sizeCalculation: () => 1 });
  return {
    get: (user) => Promise.resolve(users.get(user) ?? []),
    update: (user, change) => Promise.resolve(void users.set(user, change(users.get(user) ?? []))),
  };
}
