import { type Adapter, type AdapterPayload, errors } from 'oidc-provider';
import { type DataSource, MoreThan, type Repository } from 'typeorm';
import { plainSelect } from '#infrastructure/database/plain-queries';
import { MaybeUnexpired } from '#infrastructure/database/unexpired';
import type { MasterKey } from '#infrastructure/keys/master-key';
import { hash } from '#protocol/hash';
import { unavailable } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { ArtifactRow } from './storage.js';

/** A registered client's metadata says under this name, in epoch seconds, when the client ends. */
export const CLIENT_EXPIRY = 'client_expires_at';

const INSERT = `INSERT INTO oaa_oauth_artifacts (role, model, id, sealed, uid, grant_id, expires_at)
  VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (role, model, id)`;

type Select = (role: string, model: string, value: string, now: Date) => Promise<ArtifactRow[]>;

/**
 * oidc-provider's storage. The provider reads an object, sees that it is unused and only then marks it, so two requests
 * can both get that far: every "once" is therefore decided here, by one statement.
 */
export class TypeOrmAdapter implements Adapter {
  private readonly scope: { role: string; model: string };
  private readonly afterlife: number;
  private readonly rows: Repository<ArtifactRow>;
  private readonly liveBy: Record<'id' | 'uid', Select>;

  constructor(
    role: string,
    private readonly model: string,
    private readonly database: DataSource,
    private readonly masterKey: MasterKey,
  ) {
    this.scope = { role, model };
    this.rows = database.getRepository(ArtifactRow);
    const by = (column: string): Select =>
      plainSelect(database, ArtifactRow, `role = $1 AND model = $2 AND ${column} = $3 AND expires_at > $4`);
    this.liveBy = { id: by('id'), uid: by('uid') };
    // A client that polls is owed expired_token, and not the answer to a request that never was.
    this.afterlife = ['BackchannelAuthenticationRequest', 'DeviceCode'].includes(model) ? 3600 : 0;
  }

  async upsert(id: string, payload: AdapterPayload, expiresIn?: number): Promise<void> {
    await this.database.query(
      `${INSERT} DO UPDATE SET sealed = $4, uid = $5, grant_id = $6, expires_at = $7`,
      this.valuesOf(id, payload, expiresIn),
    );
  }

  /** Says whether the id was new. */
  async insertOnce(id: string, payload: AdapterPayload, expiresIn: number): Promise<boolean> {
    const values = this.valuesOf(id, payload, expiresIn);
    return (await this.database.query<unknown[]>(`${INSERT} DO NOTHING RETURNING id`, values)).length > 0;
  }

  async find(id: string): Promise<AdapterPayload | undefined> {
    const found = await this.findBy('id', hash(id));
    if (found || this.model !== 'RefreshToken') return found;
    // The provider would acknowledge the revocation of a token that it does not find, and that would work again later.
    if (await this.rows.existsBy({ ...this.keyOf(id), expiresAt: MaybeUnexpired(0) }))
      throw unavailable("this server's clock seems to be ahead, so it cannot tell whether the token has expired");
    return undefined;
  }

  findByUid(uid: string): Promise<AdapterPayload | undefined> {
    return this.findBy('uid', uid);
  }

  findByUserCode(userCode: string): Promise<AdapterPayload | undefined> {
    return this.findBy('uid', this.uidOf(userCode));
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
    const [, affected] = await this.database.query<[unknown, number]>(
      'UPDATE oaa_oauth_artifacts SET consumed_at = $4 WHERE role = $1 AND model = $2 AND id = $3 AND consumed_at IS NULL',
      [this.scope.role, this.model, hash(id), new Date()],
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

  private async findBy(column: 'id' | 'uid', value: string): Promise<AdapterPayload | undefined> {
    const [row] = await this.liveBy[column](this.scope.role, this.model, value, new Date());
    if (!row || (row.consumedAt && this.model === 'Interaction')) return undefined;
    const payload = this.masterKey.open(row.sealed, this.contextOf(row.id)) as AdapterPayload;
    return row.consumedAt ? { ...payload, consumed: epochSeconds(row.consumedAt) } : payload;
  }

  private valuesOf(id: string, payload: AdapterPayload, expiresIn?: number): unknown[] {
    const key = this.keyOf(id);
    return [
      ...[key.role, key.model, key.id],
      this.masterKey.seal(payload, this.contextOf(key.id)),
      payload.uid ?? (payload.userCode === undefined ? null : this.uidOf(payload.userCode)),
      payload.grantId ?? null,
      dateOf(expiresIn === undefined ? Number(payload[CLIENT_EXPIRY]) : epochSeconds() + expiresIn + this.afterlife),
    ];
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
