import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import type { AllClientMetadata, KoaContextWithOIDC } from 'oidc-provider';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import type { OAuthClientSettings } from '#config/schema/capabilities/oauth-clients';
import { Database } from '#infrastructure/database/database';
import { clientAddressBehind, subscriberOf } from '#infrastructure/edge/client-address';
import { MasterKey } from '#infrastructure/keys/master-key';
import { Problem } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { CLIENT_EXPIRY } from '../../oauth2-server/typeorm-adapter.js';
import { admittedMetadata } from './client-metadata.js';

const DAY = 86_400;
const UNUSED_LIFETIME = 7 * DAY;
const USED_LIFETIME = 365 * DAY;

/**
 * Registration for anyone. Until a person approves something for a client it has proved nothing, so it is counted by
 * address, is short-lived, may be dropped to make room, and leaves no audit record.
 */
@Injectable()
export class OpenRegistration {
  readonly isEnabled: boolean;
  private readonly settings: OAuthClientSettings['registration'];
  private readonly addressOf: (request: IncomingMessage) => string;
  private readonly ids = new WeakMap<KoaContextWithOIDC, string>();

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly masterKey: MasterKey,
    private readonly server: OAuth2Server,
  ) {
    const { enabled, registration } = role.capabilities.oauthClients;
    this.settings = registration;
    this.isEnabled = enabled && registration.enabled;
    this.addressOf = clientAddressBehind(role.security.trustedProxies);
  }

  clientIdFor(ctx: KoaContextWithOIDC): string {
    const id = this.ids.get(ctx) ?? `client-${randomUUID()}`;
    this.ids.set(ctx, id);
    return id;
  }

  metadataFor(ctx: KoaContextWithOIDC): Promise<AllClientMetadata> {
    return asOAuthError(undefined, async () => {
      const metadata = admittedMetadata(ctx.oidc.body ?? {});
      const expiresAt = epochSeconds() + UNUSED_LIFETIME;
      const address = this.masterKey.mac(`address ${subscriberOf(this.addressOf(ctx.req))}`);
      const dropped = await this.database.transaction((transaction) =>
        this.count(transaction, this.clientIdFor(ctx), address, dateOf(expiresAt)),
      );
      for (const id of dropped) await this.server.adapterFor('Client').destroy(id);
      return { ...metadata, [CLIENT_EXPIRY]: expiresAt };
    });
  }

  /** Clients keep their id for good, so one that a person has approved lasts a year from the end of that approval. */
  async keep(clientId: string, grantEndsAt: Date): Promise<void> {
    await this.database.query('DELETE FROM oaa_unused_clients WHERE role = $1 AND id = $2', [this.role.name, clientId]);
    const clients = this.server.adapterFor('Client');
    const stored = await clients.find(clientId);
    if (stored)
      await clients.upsert(clientId, { ...stored, [CLIENT_EXPIRY]: epochSeconds(grantEndsAt) + USED_LIFETIME });
  }

  /** Gives the clients that have to go to make room. */
  private async count(transaction: EntityManager, id: string, address: string, expiresAt: Date): Promise<string[]> {
    const { perAddressPerHour, maxUnused } = this.settings;
    await transaction.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [address]);
    const added = await transaction.query<unknown[]>(
      `INSERT INTO oaa_unused_clients (role, id, address, expires_at) SELECT $1, $2, $3, $4
       WHERE $5 > (SELECT count(*) FROM oaa_unused_clients
                   WHERE role = $1 AND address = $3 AND expires_at > $4::timestamptz - interval '1 hour')
       RETURNING id`,
      [this.role.name, id, address, expiresAt, perAddressPerHour],
    );
    if (added.length === 0) {
      const detail = `this address has registered ${perAddressPerHour} unused clients within an hour; keep and reuse one`;
      throw new Problem(429, 'rate_limited', detail);
    }
    const [dropped] = await transaction.query<[{ id: string }[]]>(
      `DELETE FROM oaa_unused_clients WHERE role = $1 AND id IN (
         SELECT id FROM oaa_unused_clients WHERE role = $1 ORDER BY number DESC OFFSET $2) RETURNING id`,
      [this.role.name, maxUnused],
    );
    return dropped.map((row) => row.id);
  }
}
