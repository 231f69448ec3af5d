import { Injectable } from '@nestjs/common';
import { MoreThan, type Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import { issuedTo } from '#protocol/id-token';
import { AuditLog } from '../audit/audit-log.js';
import { LoginFailureRow } from './storage.js';
import { type Account, normalizeUsername } from './user-registry.js';
import { Users } from './users.js';

const FREE_ATTEMPTS = 5;
const MAX_WAIT_SECONDS = 300;
const MEMORY_MS = 3_600_000;

export type LoginResult =
  | { readonly outcome: 'success'; readonly account: Account }
  | { readonly outcome: 'wrong' }
  | { readonly outcome: 'wait'; readonly seconds: number };

/** Checks passwords. After five wrong ones for a name, each further try must wait twice as long as the one before. */
@Injectable()
export class PasswordLogin {
  private readonly failures: Repository<LoginFailureRow>;
  private readonly underWay = new Map<string, Promise<unknown>>();

  constructor(
    private readonly role: Role,
    private readonly users: Users,
    private readonly audit: AuditLog,
    private readonly masterKey: MasterKey,
    database: Database,
  ) {
    this.failures = database.getRepository(LoginFailureRow);
  }

  /** Tries for one name take turns, or a burst of guesses would all be checked before the first was counted. */
  attempt(username: string, password: string, clientId?: string): Promise<LoginResult> {
    // Keyed, since people do type their password into the name field.
    const id = this.masterKey.mac(`login ${normalizeUsername(username)}`);
    const result = (this.underWay.get(id) ?? Promise.resolve()).then(() =>
      this.check(id, username, password, clientId),
    );
    const turn = result
      .catch(() => undefined)
      .finally(() => this.underWay.get(id) === turn && this.underWay.delete(id));
    this.underWay.set(id, turn);
    return result;
  }

  private async check(id: string, username: string, password: string, clientId?: string): Promise<LoginResult> {
    const key = { role: this.role.name, id };
    const past = await this.failures.findOneBy({ ...key, expiresAt: MoreThan(new Date()) });
    const seconds = Math.ceil(((past?.retryAt.getTime() ?? 0) - Date.now()) / 1000);
    if (seconds > 0) return { outcome: 'wait', seconds };

    const account = await this.users.authenticate(username, password);
    const details = { clientId, usernameMac: id };
    if (account) {
      if (past) await this.failures.delete(key);
      const user = issuedTo({ issuer: this.role.issuer, id: account.subject });
      await this.audit.record({ type: 'login.succeeded', outcome: 'success', user, details });
      return { outcome: 'success', account };
    }

    const failures = (past?.failures ?? 0) + 1;
    const wait = failures < FREE_ATTEMPTS ? 0 : Math.min(MAX_WAIT_SECONDS, 2 ** (failures - FREE_ATTEMPTS + 1));
    const retryAt = new Date(wait && Date.now() + wait * 1000);
    await this.failures.upsert({ ...key, failures, retryAt, expiresAt: new Date(Date.now() + MEMORY_MS) }, [
      'role',
      'id',
    ]);
    await this.audit.recordAnonymous({ type: 'login.failed', outcome: 'failure', details });
    return { outcome: 'wrong' };
  }
}
