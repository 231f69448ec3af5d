import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';
import type { AgentContext } from '#protocol/proposal';
import type { WorkloadJwk } from '#protocol/workload-key';
import type { KeptSecret } from '../admin/registered.js';

@Entity('oaa_workloads')
export class WorkloadRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('text') agentId!: string;
  /** Null for a service workload. */
  @Field('text', { nullable: true }) issuedTo!: string | null;
  @Field('json') publicKey!: WorkloadJwk;
  @Field('json') context!: AgentContext;
  @Field('timestamptz') createdAt!: Date;
  @Field('timestamptz') expiresAt!: Date;
  @Field('timestamptz', { nullable: true }) revokedAt!: Date | null;
}

/** An agent that an operator registered. */
@Entity('oaa_agents')
export class AgentRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('text') name!: string;
  @Field('json') redirectUris!: string[];
  /** Null for a public agent. */
  @Field('json', { nullable: true }) secret!: KeptSecret | null;
  @Field('timestamptz') createdAt!: Date;
}

export const workloadIdentityStorage: Storage = {
  entities: [WorkloadRow, AgentRow],
  migrations: [
    sqlMigration(
      'oaa_workload_identity_1797724800000',
      `CREATE TABLE oaa_workloads (
         role text, id text, agent_id text NOT NULL, issued_to text, public_key json NOT NULL, context json NOT NULL,
         created_at timestamptz NOT NULL, expires_at timestamptz NOT NULL, revoked_at timestamptz,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_workloads (expires_at);
       CREATE INDEX ON oaa_workloads (role, created_at, id);
       CREATE TABLE oaa_agents (
         role text, id text COLLATE "C", name text NOT NULL, redirect_uris json NOT NULL, secret json,
         created_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE TABLE oaa_used_proofs (
         role text, id text, expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_used_proofs (expires_at);
       CREATE TABLE oaa_grant_usage (
         role text, grant_id text, uses bigint NOT NULL, amount numeric NOT NULL, expires_at timestamptz NOT NULL,
         max_uses bigint CHECK (uses <= max_uses), max_amount numeric CHECK (amount <= max_amount),
         PRIMARY KEY (role, grant_id));
       CREATE INDEX ON oaa_grant_usage (expires_at)`,
    ),
  ],
};
