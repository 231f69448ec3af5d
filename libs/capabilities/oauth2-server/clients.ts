import { Injectable } from '@nestjs/common';
import { errors } from 'oidc-provider';
import { IsNull } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { AuditEvent } from '#protocol/audit-record';
import { hash } from '#protocol/hash';
import { invalidRequest, Problem } from '#protocol/problem';
import { ADMIN_SCOPE, attribution, type Operator } from '../admin/operator.js';
import { inConfiguration } from '../admin/registered.js';
import { AuditLog } from '../audit/audit-log.js';
import { viewOfRow } from './client-list.js';
import { metadataFor, type NewClient } from './new-client.js';
import { OAuth2Server } from './oauth2-server.js';
import { ArtifactRow, ClientRow } from './storage.js';
import { StoredClients } from './stored-clients.js';

/** Takes away what a client holds. It may refuse, and must take a repeat calmly. */
type Ending = (clientId: string, operator: Operator) => Promise<void>;

const noSuchClient = (): Problem => new Problem(404, 'not_found', 'there is no such client');

/** What operators do to a role's OAuth clients. */
@Injectable()
export class Clients {
  private readonly endings: Ending[] = [];

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly server: OAuth2Server,
    private readonly stored: StoredClients,
    private readonly audit: AuditLog,
  ) {}

  onDelete(ending: Ending): void {
    this.endings.push(ending);
  }

  async create(client: NewClient, operator: Operator): Promise<object> {
    const { clientId: id, redirectUris } = client;
    this.refuseConfigured(id);
    const { secret, kept = null } = client.public ? {} : this.stored.secretsOf(id).make();
    const metadata = metadataFor(this.role, client);
    const row = { role: this.role.name, id, metadata, secret: kept, createdAt: new Date(), deletedAt: null };
    await this.server.provider.Client.validate(this.stored.metadataOf(row)).catch((error: unknown) => {
      throw error instanceof errors.OIDCProviderError ? invalidRequest(String(error.error_description)) : error;
    });
    const taken = new Problem(409, 'conflict', 'that id is taken, or was that of an operator client');
    if (await this.server.adapterFor('Client').find(id)) throw taken;
    await this.database.transaction(async (transaction) => {
      const insert = transaction.createQueryBuilder().insert().into<object>(ClientRow).values(row);
      if (((await insert.orIgnore().returning('id').execute()).raw as unknown[]).length === 0) throw taken;
      const details = { redirectUris, scope: metadata.scope, public: client.public };
      await this.audit.append(transaction, eventOf('client.created', id, operator, details));
    });
    return { ...viewOfRow(row), clientSecret: secret };
  }

  async rotateSecret(id: string, overlapSeconds: number, operator: Operator): Promise<object> {
    this.refuseConfigured(id);
    if (await this.hasRegistered(id))
      throw new Problem(409, 'conflict', 'this client registered itself, and could not learn a new secret; delete it');
    const key = { role: this.role.name, id };
    return this.database.transaction(async (transaction) => {
      const where = { ...key, deletedAt: IsNull() };
      const row = await transaction.findOne(ClientRow, { where, lock: { mode: 'pessimistic_write' } });
      if (!row) throw noSuchClient();
      if (!row.secret) throw new Problem(409, 'conflict', 'a public client has no secret');
      const { secret, kept } = this.stored.secretsOf(id).make(row.secret, overlapSeconds);
      await transaction.update(ClientRow, key, { secret: kept });
      await this.audit.append(transaction, eventOf('client.secret_rotated', id, operator, { overlapSeconds }));
      return { ...viewOfRow(Object.assign(row, { secret: kept })), clientSecret: secret };
    });
  }

  /** The client's row, or null for one that registered itself. */
  async deletable(id: string): Promise<ClientRow | null> {
    this.refuseConfigured(id);
    const row = await this.stored.find(id);
    if (!row && !(await this.hasRegistered(id))) throw noSuchClient();
    return row;
  }

  /** What it holds is ended first, so that a failure leaves a client to delete again, and last, for what it got meanwhile. */
  async delete(id: string, operator: Operator): Promise<void> {
    const row = await this.deletable(id);
    for (const end of this.endings) await end(id, operator);
    const key = { role: this.role.name, id };
    await this.database.transaction(async (transaction) => {
      if (!row) await transaction.delete(ArtifactRow, { ...key, model: 'Client', id: hash(id) });
      else if (row.metadata.scope !== ADMIN_SCOPE) await transaction.delete(ClientRow, key);
      else await transaction.update(ClientRow, key, { secret: null, deletedAt: new Date() });
      await this.audit.append(transaction, eventOf('client.deleted', id, operator));
    });
    for (const end of this.endings) await end(id, operator);
  }

  private async hasRegistered(id: string): Promise<boolean> {
    const metadata = await this.server.adapterFor('Client').find(id);
    if (metadata?.workload_id === undefined) return metadata !== undefined;
    throw new Problem(409, 'conflict', "this is a workload's client; revoke the workload at its agent IdP");
  }

  private refuseConfigured(id: string): void {
    const { enabled, clients } = this.role.capabilities.oauth2Server.autoRegisterClients;
    if (enabled && clients.some(({ clientId }) => clientId === id)) throw inConfiguration('client');
  }
}

function eventOf(type: string, clientId: string, operator: Operator, details?: AuditEvent['details']): AuditEvent {
  return { type, outcome: 'success', details: { ...attribution(operator), clientId, ...details } };
}
