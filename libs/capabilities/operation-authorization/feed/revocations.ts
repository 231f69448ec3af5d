import { Injectable } from '@nestjs/common';
import { Equal, type FindOptionsWhere, In, IsNull, MoreThan, Not, Or, type Repository } from 'typeorm';
import { type Peer, Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MaybeUnexpired } from '#infrastructure/database/unexpired';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo, type User } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { trustDomainOf } from '#protocol/wit';
import { AuditLog } from '../../audit/audit-log.js';
import { GrantRow, RevocationRow } from '../storage.js';
import { Changes } from './changes.js';

export type GrantStatus = 'active' | 'expired' | 'revoked';

/**
 * Ends grants. What was delegated from a grant needs no entry of its own, since its token names its ancestors.
 *
 * Ending a workload or a user takes two commits: first the mark that stops new tokens, then the grants that exist. In one,
 * a grant approved meanwhile could be missed by both.
 */
@Injectable()
export class Revocations {
  private readonly rows: Repository<RevocationRow>;

  constructor(
    private readonly role: Role,
    private readonly changes: Changes,
    private readonly audit: AuditLog,
    private readonly database: Database,
  ) {
    this.rows = database.getRepository(RevocationRow);
  }

  /** Every live grant that fits `which`. */
  async revokeGrants(which: FindOptionsWhere<GrantRow>, by: AuditEvent['details']): Promise<void> {
    const role = this.role.name;
    const live = { ...which, role, revokedAt: IsNull(), expiresAt: MaybeUnexpired() };
    while (await this.database.manager.existsBy(GrantRow, live)) {
      await this.changes.publish(async (transaction, version) => {
        const grants = await transaction.find(GrantRow, { where: live, take: 500 });
        if (grants.length === 0) return;
        await transaction.update(GrantRow, { role, id: In(grants.map(({ id }) => id)) }, { revokedAt: new Date() });
        await transaction.insert(
          RevocationRow,
          grants.map(({ id, resource, expiresAt }) => ({ role, id: `urn:uuid:${id}`, resource, version, expiresAt })),
        );
        await this.audit.append(transaction, ...grants.map((grant) => revokedEvent(grant, by)));
      });
    }
  }

  async revokeWorkload(idp: Peer, id: string, expiresAt: number): Promise<void> {
    if (trustDomainOf(id) !== idp.trustDomain) {
      throw new Problem(403, 'forbidden', 'an agent IdP can revoke only the workloads of its own trust domain');
    }
    if (!(await this.has(id))) {
      await this.changes.publish(async (transaction, version) => {
        const row = { role: this.role.name, id, resource: null, version, expiresAt: dateOf(expiresAt) };
        await transaction.upsert(RevocationRow, row, ['role', 'id']);
        await this.audit.append(transaction, { type: 'workload.revoked', outcome: 'success', workload: id });
      });
    }
    await this.revokeGrants({ workloadId: id }, { by: 'workload revocation' });
  }

  /** Ends what the user approved and what was approved for them, and every sign-in of theirs up to `disabledAt`. */
  async revokeUser(identity: string, disabledAt: number): Promise<void> {
    await this.database.query(
      `INSERT INTO oaa_sign_outs AS known VALUES ($1, $2, $3)
       ON CONFLICT (role, identity) DO UPDATE SET up_to = greatest(known.up_to, excluded.up_to)`,
      [this.role.name, identity, dateOf(disabledAt)],
    );
    for (const which of [{ account: identity }, { issuedTo: identity }])
      await this.revokeGrants(which, { by: 'user disabled' });
  }

  async statusOf({ role, id, ancestors, workloadId, expiresAt }: GrantRow): Promise<GrantStatus> {
    const cut = await this.database.manager.existsBy(GrantRow, {
      role,
      id: In([id, ...ancestors]),
      revokedAt: Not(IsNull()),
    });
    if (cut) return 'revoked';
    if (expiresAt.getTime() <= Date.now()) return 'expired';
    return workloadId && (await this.has(workloadId)) ? 'revoked' : 'active';
  }

  async requireLive(workloadId: string): Promise<void> {
    if (await this.has(workloadId)) throw new Problem(400, 'workload_revoked', 'the workload has been revoked');
  }

  /** Whether the user was disabled at or after this sign-in. Both times are by their IdP's clock. */
  wasSignedOut(user: User): Promise<boolean> {
    return this.wasDisabled(issuedTo(user), dateOf(user.signedInAt));
  }

  wasDisabled(identity: string, since: Date): Promise<boolean> {
    return this.exists(
      'oaa_sign_outs WHERE role = $1 AND identity = $2 AND up_to >= $3',
      identity,
      dateOf(epochSeconds(since)),
    );
  }

  async requireStillSignedIn(user: User): Promise<void> {
    if (await this.wasSignedOut(user))
      throw new Problem(400, 'user_disabled', 'the user has been disabled since this sign-in');
  }

  /** Those that still matter: what has expired is refused anyway. */
  since(version: number, resource: string): Promise<RevocationRow[]> {
    return this.rows.findBy({
      role: this.role.name,
      version: MoreThan(version),
      resource: Or(IsNull(), Equal(resource)),
      expiresAt: MaybeUnexpired(),
    });
  }

  private has(id: string): Promise<boolean> {
    return this.exists('oaa_revocations WHERE role = $1 AND id = $2', id);
  }

  /** A flow asks a dozen times, and the query builder costs more than the query. */
  private async exists(rows: string, ...values: unknown[]): Promise<boolean> {
    return (await this.database.query<unknown[]>(`SELECT FROM ${rows}`, [this.role.name, ...values])).length > 0;
  }
}

function revokedEvent(
  { id, issuedTo: user, agentId, workloadId, resource }: GrantRow,
  by: AuditEvent['details'],
): AuditEvent {
  return {
    type: 'grant.revoked',
    outcome: 'success',
    user,
    agent: agentId,
    workload: workloadId ?? undefined,
    grant: `urn:uuid:${id}`,
    details: { ...by, resource },
  };
}
