import type { ClientMetadata } from 'oidc-provider';
import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';
import type { KeptSecret } from '../admin/registered.js';

/** One of oidc-provider's objects: a client, a code, a session and so on. */
@Entity('oaa_oauth_artifacts')
export class ArtifactRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) model!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('bytea') sealed!: Buffer;
  @Field('text', { nullable: true }) uid!: string | null;
  @Field('text', { nullable: true }) grantId!: string | null;
  @Field('timestamptz', { nullable: true }) consumedAt!: Date | null;
  @Field('timestamptz') expiresAt!: Date;
}

/** A client that an operator made. */
@Entity('oaa_clients')
export class ClientRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('json') metadata!: ClientMetadata;
  /** Null for a public client. */
  @Field('json', { nullable: true }) secret!: KeptSecret | null;
  @Field('timestamptz') createdAt!: Date;
  /** An operator client's row stays, or its tokens and its place in the audit trail would pass to the next with its id. */
  @Field('timestamptz', { nullable: true }) deletedAt!: Date | null;
}

export const oauth2ServerStorage: Storage = {
  entities: [ArtifactRow, ClientRow],
  migrations: [
    sqlMigration(
      'oaa_oauth2_server_1797724800000',
      `CREATE TABLE oaa_oauth_artifacts (
         role text, model text, id text COLLATE "C", sealed bytea NOT NULL, uid text, grant_id text,
         consumed_at timestamptz, expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, model, id));
       CREATE INDEX ON oaa_oauth_artifacts (uid) WHERE uid IS NOT NULL;
       CREATE INDEX ON oaa_oauth_artifacts (grant_id) WHERE grant_id IS NOT NULL;
       CREATE INDEX ON oaa_oauth_artifacts (expires_at);
       CREATE TABLE oaa_clients (
         role text, id text COLLATE "C", metadata json NOT NULL, secret json, created_at timestamptz NOT NULL,
         deleted_at timestamptz,
         PRIMARY KEY (role, id))`,
    ),
  ],
};
