import { sqlMigration, type Storage } from '#infrastructure/database/storage';

export const auditStorage: Storage = {
  entities: [],
  migrations: [
    sqlMigration(
      'oaa_audit_1797724800000',
      `CREATE TABLE oaa_audit_chains (
         id uuid PRIMARY KEY, role text NOT NULL, issuer text NOT NULL, seq bigint NOT NULL, hash text NOT NULL,
         kept_until timestamptz);
       CREATE TABLE oaa_audit_records (
         chain uuid, seq bigint, id uuid NOT NULL, role text NOT NULL, time timestamptz NOT NULL,
         type text COLLATE "C" NOT NULL, outcome text NOT NULL, user_id text, agent text, grant_id text,
         resource text, layer smallint, is_emergency boolean NOT NULL DEFAULT false,
         body text NOT NULL, hash text NOT NULL,
         PRIMARY KEY (role, chain, seq), UNIQUE (role, id));
       CREATE TABLE oaa_audit_shipments (chain uuid PRIMARY KEY, seq bigint NOT NULL);
       CREATE INDEX ON oaa_audit_records (role, time);
       CREATE INDEX ON oaa_audit_records (role, type, time);
       CREATE INDEX ON oaa_audit_records (role, user_id, time) WHERE user_id IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, agent, time) WHERE agent IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, grant_id, time) WHERE grant_id IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, resource, time) WHERE resource IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, time) WHERE outcome = 'failure';
       CREATE INDEX ON oaa_audit_records (role, layer, time) WHERE layer IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, time) WHERE is_emergency;
       CREATE TABLE oaa_audit_trails (
         role text, id uuid, issuer text NOT NULL, is_own boolean NOT NULL, created_at timestamptz NOT NULL DEFAULT now(),
         PRIMARY KEY (role, id));
       CREATE UNIQUE INDEX ON oaa_audit_trails (role, issuer) WHERE is_own;
       CREATE TABLE oaa_audit_checkpoints (
         role text, trail uuid, number bigint, time timestamptz NOT NULL, issuer text NOT NULL,
         claims json NOT NULL, signature text NOT NULL, jwk json NOT NULL, voucher text NOT NULL,
         PRIMARY KEY (role, trail, number));
       CREATE INDEX ON oaa_audit_checkpoints (role, trail, time);
       CREATE TABLE oaa_audit_received_chains (
         role text, id uuid, issuer text NOT NULL, trail uuid, seq bigint NOT NULL, hash text NOT NULL,
         PRIMARY KEY (role, id))`,
    ),
  ],
};
