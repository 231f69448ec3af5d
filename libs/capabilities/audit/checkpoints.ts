import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import type { JWK } from 'jose';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { type Checkpoint, CHECKPOINT_TYPE, isSignedBy, type Numbers } from '#protocol/audit-file';
import { kidOf } from '#protocol/audit-trust';
import { canonicalJson, secretsMatch } from '#protocol/hash';
import { isLogged } from './settings.js';
import { type KeptCheckpoint, TrailStore } from './trail-store.js';

/** Runs ahead of the signing, in its transaction, and gives what is retired from then on. */
type Retiring = (transaction: EntityManager, retired: Numbers) => Promise<Numbers>;

/** Signs how far the role's chains have reached. Replicas take turns here, but no writer of records waits for it. */
@Injectable()
export class Checkpoints {
  /** The last that this process made or saw, which no change to the database can take from it. */
  private known?: KeptCheckpoint;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly keys: RoleKeys,
    private readonly masterKey: MasterKey,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** Gives the latest checkpoint, which is a new one if anything has moved. A role with no records has none. */
  async make(retiring?: Retiring): Promise<Checkpoint | undefined> {
    const [latest, isNew] = await this.database.transaction((transaction) => this.advance(transaction, retiring));
    if (latest && latest.claims.number >= (this.known?.claims.number ?? 0)) this.known = latest;
    if (latest && isNew && isLogged(this.role)) {
      this.log.info({ checkpoint: latest.claims, signature: latest.signature }, 'audit checkpoint');
    }
    return latest?.claims;
  }

  voucherFor(iss: string, jwk: JWK): string {
    return this.masterKey.mac(`audit key ${canonicalJson({ role: this.role.name, iss, jwk })}`);
  }

  isVouched({ iss, jwk, voucher }: { iss: string; jwk: JWK; voucher: string }): boolean {
    return secretsMatch(voucher, this.voucherFor(iss, jwk));
  }

  async isAuthentic({ claims, signature, jwk, voucher }: KeptCheckpoint): Promise<boolean> {
    return this.isVouched({ iss: claims.iss, jwk, voucher }) && isSignedBy([jwk], CHECKPOINT_TYPE, claims, signature);
  }

  private async advance(transaction: EntityManager, retiring?: Retiring): Promise<[KeptCheckpoint?, boolean?]> {
    const { name, issuer: iss } = this.role;
    const store = new TrailStore(name, transaction);
    const trail = await this.lockTrail(transaction);
    const { [trail]: number = 0, ...others } = await this.mendedNumbers(store, trail);
    const stored = (await store.latest(trail)) ?? (await this.formerCheckpoint(store));
    const isSound = stored && (await this.isAuthentic(stored));
    // A peer's checkpoint, or an old one of this role's, is authentic too, but not in this place.
    const fits = number === 0 || (stored?.claims.trail === trail && stored.claims.number === number);
    const last = isSound && fits ? stored : undefined;
    if (stored && !last) this.log.error({ trail, number }, 'the latest audit checkpoint was not signed by this role');

    const before = (last ?? this.known)?.claims.retired ?? {};
    const retired = (await retiring?.(transaction, before)) ?? before;
    // What was once held stays on record when it goes missing, until a retirement makes a fresh start.
    for (const [other, once] of Object.entries((retired === before && last?.claims.others) || {})) {
      if (other !== trail) others[other] = Math.max(once, others[other] ?? 0);
    }
    const state = { trail, heads: await store.ownHeads(iss), others, retired };
    if (last && canonicalJson({ ...last.claims, ...state }) === canonicalJson(last.claims)) return [last];
    if (!stored && Object.keys({ ...state.heads, ...others }).length === 0) return [];

    const claims = { iss, time: new Date().toISOString(), number: number + 1, ...state };
    const { keys } = this.keys.jwks;
    const signature = await this.keys.signDetached(CHECKPOINT_TYPE, canonicalJson(claims));
    const jwk = keys.find(({ kid, use }) => use === 'sig' && kid === kidOf(signature));
    if (!jwk) throw new Error('the signing key is not published');
    const made = { claims, signature, jwk, voucher: this.voucherFor(iss, jwk) };
    await store.keep(made);
    return [made, true];
  }

  private async lockTrail(transaction: EntityManager): Promise<string> {
    const { name, issuer } = this.role;
    const sql = 'SELECT id FROM oaa_audit_trails WHERE role = $1 AND issuer = $2 AND is_own FOR UPDATE';
    const [held] = await transaction.query<{ id: string }[]>(sql, [name, issuer]);
    if (held) return held.id;
    await transaction.query(
      'INSERT INTO oaa_audit_trails (role, id, issuer, is_own) VALUES ($1, $2, $3, true) ON CONFLICT DO NOTHING',
      [name, this.known?.claims.trail ?? randomUUID(), issuer],
    );
    const [added] = await transaction.query<{ id: string }[]>(sql, [name, issuer]);
    if (!added) throw new Error("this role's audit trail is marked as another's");
    return added.id;
  }

  /** Puts back a checkpoint that has gone, or whoever rewrote a chain could delete the checkpoints that show it. */
  private async mendedNumbers(store: TrailStore, trail: string): Promise<Numbers> {
    const { known } = this;
    if (known) {
      const { number } = known.claims;
      if (known.claims.trail !== trail) throw new Error("this role's audit trail was replaced in the database");
      const latest = await store.latest(trail);
      if ((latest?.claims.number ?? 0) <= number && latest?.signature !== known.signature) {
        this.log.error({ trail, number }, 'an audit checkpoint has gone from the database, and is put back');
        await store.keep(known, true);
      }
    }
    return store.numbers();
  }

  /** A role whose issuer changes starts a new trail, in which what was retired stays so. */
  private async formerCheckpoint(store: TrailStore): Promise<KeptCheckpoint | undefined> {
    const [former] = await store.manager.query<{ id: string }[]>(
      'SELECT id FROM oaa_audit_trails WHERE role = $1 AND is_own AND issuer <> $2 ORDER BY created_at DESC LIMIT 1',
      [this.role.name, this.role.issuer],
    );
    return former && store.latest(former.id);
  }
}
