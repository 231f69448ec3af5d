import { sqlMigration, type Storage } from '#infrastructure/database/storage';

export const auditStorage: Storage = {
  entities: [],
  migrations: [
    sqlMigration(
      'Audit1797724800001',
      `CREATE TABLE oaa_audit_chains (
         id uuid PRIMARY KEY, role text NOT NULL, seq bigint NOT NULL, hash text NOT NULL);
       CREATE TABLE oaa_audit_records (
         chain uuid, seq bigint, id uuid NOT NULL, role text NOT NULL, time timestamptz NOT NULL,
         type text NOT NULL, outcome text NOT NULL, user_id text, agent text, grant_id text,
         resource text, layer smallint,
         body text NOT NULL, hash text NOT NULL,
         PRIMARY KEY (role, chain, seq), UNIQUE (role, id));
       CREATE TABLE oaa_audit_shipments (chain uuid PRIMARY KEY, seq bigint NOT NULL);
       CREATE INDEX ON oaa_audit_records (role, time);
       CREATE INDEX ON oaa_audit_records (role, type, time);
       CREATE INDEX ON oaa_audit_records (role, user_id, time) WHERE user_id IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, agent, time) WHERE agent IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, grant_id, time) WHERE grant_id IS NOT NULL;
       CREATE INDEX ON oaa_audit_records (role, resource, time) WHERE resource IS NOT NULL`,
    ),
  ],
};
