import { Injectable } from '@nestjs/common';
import { type EntityManager, In } from 'typeorm';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { Database } from '#infrastructure/database/database';
import { issuedTo, type User } from '#protocol/id-token';
import { invalidRequest, Problem } from '#protocol/problem';
import { AuditLog } from '../../audit/audit-log.js';
import { SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import { ADMIN_SCOPE, attribution, type Operator, splitRole } from '../operator.js';
import { OperatorRow } from '../storage.js';

export const PLATFORM_ADMIN = 'platform-admin';

/** Who holds which operator roles. A holder is a client, a person, or `group:<IdP issuer>|<name>`. */
export interface Assignment {
  readonly id: string;
  readonly roles: readonly string[];
  readonly setBy?: string;
  readonly setAt?: Date;
  readonly source: 'configuration' | 'api';
}

@Injectable()
export class Operators {
  private readonly configured: ReadonlyMap<string, readonly string[]>;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly audit: AuditLog,
    private readonly methods: SignInMethods,
  ) {
    const { admin, oauth2Server } = role.capabilities;
    const { enabled, clients } = oauth2Server.autoRegisterClients;
    const machines = clients.filter(
      ({ scopes, grantTypes }) => enabled && scopes.includes(ADMIN_SCOPE) && grantTypes.includes('client_credentials'),
    );
    const fail = (detail: string): Error => new StartupError(`admin.operators: ${detail}`);
    this.configured = new Map<string, readonly string[]>([
      ...machines.map(({ clientId }) => [clientId, [PLATFORM_ADMIN]] as const),
      ...admin.operators.map(({ id, roles }) => [id, this.resolved(roles, fail)] as const),
    ]);
  }

  /** A sign-in that was only borrowed from an agent's IdP makes nobody an operator. */
  async ofPerson(user: User): Promise<Operator> {
    const holder = { operatorId: issuedTo(user), isPerson: true, groups: user.groups ?? [] };
    return user.authentication === 'consent-only' ? { ...holder, roles: [] } : this.withRoles(holder);
  }

  async withRoles({ operatorId, isPerson, groups }: Omit<Operator, 'roles'>): Promise<Operator> {
    const [issuer = ''] = operatorId.split('|');
    const ids = [operatorId, ...groups.map((group) => `group:${issuer}|${group}`)];
    const rows = await this.database.manager.findBy(OperatorRow, { role: this.role.name, id: In(ids) });
    const roles = ids.flatMap((id) => this.configured.get(id) ?? rows.find((row) => row.id === id)?.roles ?? []);
    return { operatorId, isPerson, groups, roles: [...new Set(roles)] };
  }

  async list(manager: EntityManager = this.database.manager): Promise<Assignment[]> {
    const rows = await manager.find(OperatorRow, { where: { role: this.role.name }, order: { id: 'ASC' } });
    return [
      ...[...this.configured].map(([id, roles]) => ({ id, roles, source: 'configuration' as const })),
      ...rows
        .filter(({ id }) => !this.configured.has(id))
        .map(({ id, roles, setBy, setAt }) => ({ id, roles, setBy, setAt, source: 'api' as const })),
    ];
  }

  /**
   * With no roles, the holder is an operator no more.
   *
   * @param admit sees the assignments as they were, while no other change can be made, and may refuse
   */
  async assign(
    id: string,
    given: readonly string[],
    by: Operator,
    admit?: (before: Assignment[]) => void,
  ): Promise<Assignment> {
    const roles = this.checked(id, given);
    const key = { role: this.role.name, id };
    return this.database.transaction(async (transaction) => {
      await transaction.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [`operators ${key.role}`]);
      const before = await this.list(transaction);
      admit?.(before);
      if (roles.length === 0 && !before.some((each) => each.id === id))
        throw new Problem(404, 'not_found', 'there is no such operator');
      if (
        !roles.includes(PLATFORM_ADMIN) &&
        !before.some((each) => each.id !== id && each.roles.includes(PLATFORM_ADMIN))
      ) {
        throw new Problem(409, 'conflict', 'that would leave no platform administrator');
      }
      const row = { roles, setBy: by.operatorId, setAt: new Date() };
      if (roles.length === 0) await transaction.delete(OperatorRow, key);
      else await transaction.upsert(OperatorRow, { ...key, ...row }, ['role', 'id']);
      const details = { ...attribution(by), holder: id, roles };
      await this.audit.append(transaction, { type: 'operator.assigned', outcome: 'success', details });
      return { id, ...row, source: 'api' };
    });
  }

  /** The roles in their stored form, if this holder can be given them here. */
  checked(id: string, roles: readonly string[]): string[] {
    if (this.configured.has(id))
      throw new Problem(409, 'conflict', 'this operator is in the configuration; change it there');
    const issuer = /^(?:group:)?([^|]*)\|/.exec(id)?.[1];
    const signsInHere = ({ type, issuer: url }: Role['peers'][number]): boolean =>
      url === issuer && (type === 'as-user-idp' || url === this.role.issuer);
    if (
      roles.length > 0 &&
      issuer !== undefined &&
      !this.role.peers.some(signsInHere) &&
      !this.methods.signsIn(issuer)
    ) {
      throw invalidRequest('id: its issuer must be that of an IdP at which people sign in to this server');
    }
    return this.resolved(roles, invalidRequest);
  }

  /** A resource may be given by its peer name, and is kept as its identifier. */
  private resolved(roles: readonly string[], fail: (detail: string) => Error): string[] {
    const resources = this.role.peers.filter(({ type }) => type === 'resource-server');
    const resolve = (role: string): string => {
      const { kind, resource } = splitRole(role);
      if (resource === undefined) return role;
      const peer = resources.find(({ name, issuer }) => [name, issuer, `${issuer}/`].includes(resource));
      if (peer) return `${kind}:${peer.issuer}`;
      throw fail(`the role ${kind} must name one of the resources: ${resources.map(({ name }) => name).join(', ')}`);
    };
    return [...new Set(roles.map(resolve))];
  }
}
