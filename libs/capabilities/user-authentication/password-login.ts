import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { MasterKey } from '#infrastructure/keys/master-key';
import { issuedTo } from '#protocol/id-token';
import { AuditLog } from '../audit/audit-log.js';
import { Factors } from './factors/factors.js';
import { type Attempt, Throttle } from './throttle.js';
import { type Account, normalizeUsername } from './user-registry.js';
import { Users } from './users.js';

/** Checks passwords, and puts each try on record. */
@Injectable()
export class PasswordLogin {
  constructor(
    private readonly role: Role,
    private readonly users: Users,
    private readonly factors: Factors,
    private readonly throttle: Throttle,
    private readonly audit: AuditLog,
    private readonly masterKey: MasterKey,
  ) {}

  async attempt(username: string, password: string, clientId?: string): Promise<Attempt<Account>> {
    // Keyed, since people do type their password into the name field.
    const id = this.masterKey.mac(`login ${normalizeUsername(username)}`);
    const result = await this.throttle.attempt(id, () => this.users.authenticate(username, password));
    const details = { clientId, usernameMac: id };
    if (result.outcome === 'wrong')
      await this.audit.recordAnonymous({ type: 'login.failed', outcome: 'failure', details });
    if (result.outcome === 'success') {
      const { subject } = result.value;
      const type = (await this.factors.has(subject)) ? 'login.challenged' : 'login.succeeded';
      const user = issuedTo({ issuer: this.role.issuer, id: subject });
      await this.audit.record({ type, outcome: 'success', user, details });
    }
    return result;
  }
}
