import { type Adapter, type AdapterPayload, errors } from 'oidc-provider';
import { IsNull, MoreThan, type Repository } from 'typeorm';
import type { MasterKey } from '#infrastructure/keys/master-key';
import { hash } from '#protocol/hash';
import { dateOf, epochSeconds } from '#protocol/time';
import type { ArtifactRow } from './storage.js';

/** A registered client's metadata says under this name, in epoch seconds, when the client ends. */
export const CLIENT_EXPIRY = 'client_expires_at';

/**
 * oidc-provider's storage. The provider reads an object, sees that it is unused and only then marks it, so two requests
 * can both get that far: every "once" is therefore decided here, by one statement.
 */
export class TypeOrmAdapter implements Adapter {
  private readonly scope: { role: string; model: string };
  private readonly afterlife: number;

  constructor(
    role: string,
    private readonly model: string,
    private readonly rows: Repository<ArtifactRow>,
    private readonly masterKey: MasterKey,
  ) {
    this.scope = { role, model };
    // A client that polls is owed expired_token, and not the answer to a request that never was.
    this.afterlife = ['BackchannelAuthenticationRequest', 'DeviceCode'].includes(model) ? 3600 : 0;
  }

  async upsert(id: string, payload: AdapterPayload, expiresIn?: number): Promise<void> {
    const key = this.keyOf(id);
    const insert = this.rows
      .createQueryBuilder()
      .insert()
      .values({
        ...key,
        sealed: this.masterKey.seal(payload, this.contextOf(key.id)),
        uid: payload.uid ?? (payload.userCode === undefined ? null : this.uidOf(payload.userCode)),
        grantId: payload.grantId ?? null,
        expiresAt: dateOf(
          expiresIn === undefined ? Number(payload[CLIENT_EXPIRY]) : epochSeconds() + expiresIn + this.afterlife,
        ),
      });
    if (this.model !== 'ReplayDetection') {
      await insert.orUpdate(['sealed', 'uid', 'grant_id', 'expires_at'], ['role', 'model', 'id']).execute();
      return;
    }
    const inserted = (await insert.orIgnore().returning('id').execute()).raw as unknown[];
    if (inserted.length === 0) throw new errors.InvalidClientAuth('client assertion tokens must only be used once');
  }

  find(id: string): Promise<AdapterPayload | undefined> {
    return this.findBy({ id: hash(id) });
  }

  findByUid(uid: string): Promise<AdapterPayload | undefined> {
    return this.findBy({ uid });
  }

  findByUserCode(userCode: string): Promise<AdapterPayload | undefined> {
    return this.findBy({ uid: this.uidOf(userCode) });
  }

  /** Every live object, in the order of the hashes of their ids, from after the hash given. */
  async *all(after: string): AsyncGenerator<AdapterPayload> {
    for (let last: string | undefined = after; last !== undefined;) {
      const where = { ...this.scope, id: MoreThan(last), expiresAt: MoreThan(new Date()) };
      const rows: ArtifactRow[] = await this.rows.find({ where, order: { id: 'ASC' }, take: 200 });
      for (const { id, sealed } of rows) yield this.masterKey.open(sealed, this.contextOf(id)) as AdapterPayload;
      last = rows.at(-1)?.id;
    }
  }

  async consume(id: string): Promise<void> {
    const { affected } = await this.rows.update(
      { ...this.keyOf(id), consumedAt: IsNull() },
      { consumedAt: new Date() },
    );
    if (affected) return;
    if (this.model === 'Interaction') throw new errors.SessionNotFound('this request was already completed');
    if (this.model === 'PushedAuthorizationRequest') throw new errors.InvalidRequestUri('request_uri was already used');
    throw new errors.InvalidGrant('already consumed');
  }

  async destroy(id: string): Promise<void> {
    // Ending an interaction is what yields a code. Its row stays, marked, so that a late save cannot bring it back.
    if (this.model === 'Interaction') await this.consume(id);
    else await this.rows.delete(this.keyOf(id));
  }

  async revokeByGrantId(grantId: string): Promise<void> {
    await this.rows.delete({ ...this.scope, grantId });
  }

  private async findBy(where: { id: string } | { uid: string }): Promise<AdapterPayload | undefined> {
    const row = await this.rows.findOneBy({ ...this.scope, ...where, expiresAt: MoreThan(new Date()) });
    if (!row || (row.consumedAt && this.model === 'Interaction')) return undefined;
    const payload = this.masterKey.open(row.sealed, this.contextOf(row.id)) as AdapterPayload;
    return row.consumedAt ? { ...payload, consumed: epochSeconds(row.consumedAt) } : payload;
  }

  /** Most ids are bearer secrets, so only their hashes are stored. */
  private keyOf(id: string): { role: string; model: string; id: string } {
    return { ...this.scope, id: hash(id) };
  }

  /** A user code is short enough to be guessed from a plain hash. */
  private uidOf(userCode: string): string {
    return this.masterKey.mac(`user code ${userCode}`);
  }

  private contextOf(hashedId: string): string {
    return `oauth ${this.scope.role} ${this.model} ${hashedId}`;
  }
}
