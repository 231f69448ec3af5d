import { Injectable } from '@nestjs/common';
import type { AllClientMetadata } from 'oidc-provider';
import { IsNull, MoreThan } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { hash } from '#protocol/hash';
import { splitScopes } from '#protocol/scopes';
import { dateOf } from '#protocol/time';
import { mergedPage, type Paging } from '../admin/listing.js';
import { ADMIN_SCOPE } from '../admin/operator.js';
import { overlapEnd } from '../admin/registered.js';
import { OAuth2Server } from './oauth2-server.js';
import { presetConfiguration } from './preset-clients.js';
import { ClientRow } from './storage.js';
import { CLIENT_EXPIRY } from './typeorm-adapter.js';

export const SOURCES = ['api', 'configuration', 'registration'] as const;

type Source = (typeof SOURCES)[number];

export interface ClientView {
  readonly clientId: string;
  readonly source: Source;
  readonly [member: string]: unknown;
}

/** A client that registered itself is stored under the hash of its id. */
const keyOf = ({ source, clientId }: ClientView): string =>
  `${source}:${source === 'registration' ? hash(clientId) : clientId}`;

/** Lists a role's clients, one source after another. Those of workloads are left out: the agent IdP lists workloads. */
@Injectable()
export class ClientList {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly server: OAuth2Server,
  ) {}

  async page({ source: only, ...paging }: Paging & { source?: Source }): Promise<object> {
    const [from = '', last = ''] = (paging.after ?? '').split(/:(.*)/s);
    const found: ClientView[] = [];
    for (const source of SOURCES.filter((each) => each >= from && each === (only ?? each))) {
      found.push(...(await this.read(source, source === from ? last : '', paging.limit + 1)));
    }
    const { rows, next } = mergedPage(found, paging, keyOf);
    return { clients: rows, next };
  }

  private async read(source: Source, after: string, take: number): Promise<ClientView[]> {
    if (source === 'configuration')
      return (presetConfiguration(this.role).clients ?? []).map((metadata) => viewOf(metadata, source));
    if (source === 'api') {
      const where = { role: this.role.name, id: MoreThan(after), deletedAt: IsNull() };
      return (await this.database.manager.find(ClientRow, { where, order: { id: 'ASC' }, take })).map(viewOfRow);
    }
    const found: ClientView[] = [];
    for await (const metadata of this.server.adapterFor('Client').all(after)) {
      if (metadata.workload_id === undefined && found.push(viewOf(metadata, source)) === take) break;
    }
    return found;
  }
}

export function viewOfRow({ metadata, secret, createdAt }: ClientRow): ClientView {
  return { ...viewOf(metadata, 'api'), createdAt, oldSecretUntil: overlapEnd(secret) };
}

/** Names each member that it gives, so that no secret comes along. */
function viewOf(metadata: AllClientMetadata, source: Source): ClientView {
  const time = (seconds: unknown): Date | undefined => (typeof seconds === 'number' ? dateOf(seconds) : undefined);
  const scopes = splitScopes(metadata.scope);
  return {
    clientId: String(metadata.client_id),
    name: metadata.client_name,
    source,
    public: metadata.token_endpoint_auth_method === 'none',
    operator: scopes.includes(ADMIN_SCOPE),
    grantTypes: metadata.grant_types,
    redirectUris: metadata.redirect_uris,
    postLogoutRedirectUris: metadata.post_logout_redirect_uris,
    scopes: scopes.length > 0 ? scopes : undefined,
    peer: metadata.owner,
    createdAt: time(metadata.client_id_issued_at),
    expiresAt: time(metadata[CLIENT_EXPIRY]),
  };
}
