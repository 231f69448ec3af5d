import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from './database/storage.js';

@Entity('oaa_keys')
export class KeyRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) purpose!: string;
  @Field('integer', { primary: true }) generation!: number;
  /** The private key, until it is retired. */
  @Field('bytea', { nullable: true }) sealed!: Buffer | null;
  /** Kept for good, so that old signatures can be checked. */
  @Field('json') publicJwk!: object;
  /** Under the master key, so that no one can pass a key of their own off as a retired one. */
  @Field('text', { nullable: true }) publicMac!: string | null;
  @Field('timestamptz') createdAt!: Date;
  @Field('timestamptz') activatesAt!: Date;
  @Field('double precision') keepSeconds!: number;
}

@Entity('oaa_sealed_records')
export class SealedRecordRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('bytea') sealed!: Buffer;
  @Field('timestamptz') expiresAt!: Date;
}

export const infrastructureStorage: Storage = {
  entities: [KeyRow, SealedRecordRow],
  migrations: [
    sqlMigration(
      'oaa_infrastructure_1797724800000',
      `CREATE TABLE oaa_keys (
         role text, purpose text, generation integer, sealed bytea, public_jwk json NOT NULL, public_mac text,
         created_at timestamptz NOT NULL, activates_at timestamptz NOT NULL, keep_seconds double precision NOT NULL,
         PRIMARY KEY (role, purpose, generation));
       CREATE TABLE oaa_sealed_records (
         role text, id text, sealed bytea NOT NULL, expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_sealed_records (expires_at);
       CREATE TABLE oaa_outbox (
         role text, id text, kind text NOT NULL, body json NOT NULL, version uuid NOT NULL, attempts integer NOT NULL,
         next_at timestamptz NOT NULL, expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, id))`,
    ),
  ],
};
