import { Column, Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';
import type { Alternative } from '#policy/proposal/conditions';
import type { ExplainedCase } from '#policy/proposal/explain';
import type { User } from '#protocol/id-token';
import type { Limits } from '#protocol/limits';
import type { ProposalClaims } from '#protocol/proposal';
import type { SignInDemand } from '#protocol/sign-in';

export interface Approver extends User {
  /** What resources know the person by: a token's `sub`. */
  readonly subject: string;
}

/** A policy's source, tied to the module and the data that enforce it. */
export interface StoredPolicy {
  readonly id: string;
  readonly source: string;
  readonly sourceHash: string;
  /** Rego unless it is given. */
  readonly language?: 'cedar';
  readonly moduleHash: string;
  readonly data: object;
  readonly bounded: boolean;
  readonly reads?: readonly string[];
  /** Present for a proposal or a template. */
  readonly alternatives?: readonly Alternative[];
}

/** A policy in words, and the resource's operations that it may allow. */
export interface Wording {
  readonly cases: readonly ExplainedCase[];
  readonly operations: readonly (SignInDemand & { name: string; title: string; costsMoney: boolean })[];
}

/** A client with no workload identity, as it was when it asked. */
export interface OrdinaryClient {
  readonly knownBy: 'configuration' | 'registration' | 'document';
  readonly redirectUri: string;
  readonly scopes: readonly string[];
  readonly refreshes: boolean;
}

/** Who asks: an agent's workload, or an ordinary client, whose client id stands in for an agent's. */
export interface Proposer {
  readonly clientId: string;
  readonly agentId: string;
  readonly agentName: string;
  readonly workload?: { readonly id: string; readonly thumbprint: string };
  readonly ordinary?: OrdinaryClient;
}

@Entity('oaa_proposals')
export class ProposalRow {
  @Field('text', { primary: true }) role!: string;
  @Field('uuid', { primary: true }) id!: string;
  /** Of the workload's id and the request object's `jti`; for an ordinary client, of the interaction and the account. */
  @Field('text') requestKey!: string;
  /** In a browser it is `pushed` and then `opened`; from afar it is `waiting`. */
  @Field('text') state!: 'pushed' | 'opened' | 'waiting' | 'approved' | 'denied';
  @Field('text') resource!: string;
  @Field('json') proposer!: Proposer;
  /** The person whom the agent acts for, as the agent's IdP knows them. */
  @Field('json') actsFor!: User;
  @Field('text') issuedTo!: string;
  @Field('text', { nullable: true }) trustedEmail!: string | null;
  @Field('json') policy!: StoredPolicy;
  @Field('json') wording!: Wording;
  @Field('json') limits!: Limits;
  @Field('json') context!: ProposalClaims['context'];
  @Field('bytea', { nullable: true }) sealedPrompt!: Buffer | null;
  /** These three are for a request from afar. */
  @Field('timestamptz', { nullable: true }) answerBy!: Date | null;
  @Field('text', { nullable: true }) bindingMessage!: string | null;
  @Field('bytea', { nullable: true }) sealedRequestId!: Buffer | null;
  @Field('timestamptz') createdAt!: Date;
  /** No grant made from it can last longer: for a workload, this is when that ends. */
  @Field('timestamptz') expiresAt!: Date;
}

/** An approved or delegated proposal, under the proposal's id. A delegated one keeps the evidence of the approval. */
@Entity('oaa_grants')
export class GrantRow {
  @Field('text', { primary: true }) role!: string;
  @Field('uuid', { primary: true }) id!: string;
  /** The grants that it was delegated from, nearest first. */
  @Column('uuid', { array: true }) ancestors!: string[];
  /** `<IdP issuer>|<sub>` of the person who approved. */
  @Field('text') account!: string;
  @Field('json') approver!: Approver;
  @Field('text') issuedTo!: string;
  @Field('text') agentId!: string;
  @Field('text', { nullable: true }) workloadId!: string | null;
  @Field('text') resource!: string;
  @Field('json') limits!: Limits;
  @Field('uuid') evidenceId!: string;
  @Field('text') displayedContent!: string;
  @Field('uuid', { nullable: true }) tokenId!: string | null;
  @Field('timestamptz') approvedAt!: Date;
  @Field('timestamptz', { nullable: true }) revokedAt!: Date | null;
  @Field('timestamptz') expiresAt!: Date;
}

@Entity('oaa_policy_modules')
export class ModuleRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) hash!: string;
  @Field('bytea') wasm!: Buffer;
}

@Entity('oaa_revocations')
export class RevocationRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  /** The one resource server that needs to know; null for all. */
  @Field('text', { nullable: true }) resource!: string | null;
  @Field('integer') version!: number;
  @Field('timestamptz') expiresAt!: Date;
}

@Entity('oaa_account_links')
export class AccountLinkRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) account!: string;
  @Field('text', { primary: true }) issuedTo!: string;
  @Field('text') label!: string;
  @Field('timestamptz') createdAt!: Date;
}

/** Sign-ins of this identity up to this time count no more. */
@Entity('oaa_sign_outs')
export class SignOutRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) identity!: string;
  @Field('timestamptz') upTo!: Date;
}

@Entity('oaa_grant_calls')
export class GrantCallRow {
  @Field('text', { primary: true }) role!: string;
  @Field('uuid', { primary: true }) id!: string;
  @Field('uuid') grantId!: string;
  @Field('timestamptz') time!: Date;
  @Field('text') outcome!: 'allowed' | 'refused' | 'refunded';
  @Field('text') operation!: string;
  @Field('text', { nullable: true }) code!: string | null;
  @Field('numeric', { nullable: true }) amount!: string | null;
  @Field('text', { nullable: true }) currency!: string | null;
}

export const operationAuthorizationStorage: Storage = {
  entities: [ProposalRow, GrantRow, ModuleRow, RevocationRow, AccountLinkRow, SignOutRow, GrantCallRow],
  migrations: [
    sqlMigration(
      'oaa_operation_authorization_1797724800000',
      `CREATE TABLE oaa_proposals (
         role text, id uuid, request_key text NOT NULL, state text NOT NULL, resource text NOT NULL,
         proposer json NOT NULL, acts_for json NOT NULL, policy json NOT NULL, limits json NOT NULL,
         context json NOT NULL, sealed_prompt bytea, created_at timestamptz NOT NULL, expires_at timestamptz NOT NULL,
         issued_to text NOT NULL, trusted_email text, wording json NOT NULL,
         answer_by timestamptz, binding_message text, sealed_request_id bytea, polled_at timestamptz,
         PRIMARY KEY (role, id), UNIQUE (role, request_key));
       CREATE INDEX ON oaa_proposals (role, answer_by) WHERE answer_by IS NOT NULL;
       CREATE INDEX ON oaa_proposals (role, trusted_email);
       CREATE INDEX ON oaa_proposals (expires_at) WHERE state <> 'approved';
       CREATE TABLE oaa_grants (
         role text, id uuid, ancestors uuid[] NOT NULL, account text NOT NULL, approver json NOT NULL,
         issued_to text NOT NULL, agent_id text NOT NULL, workload_id text, resource text NOT NULL,
         limits json NOT NULL, evidence_id uuid NOT NULL,
         displayed_content text NOT NULL, token_id uuid, approved_at timestamptz NOT NULL,
         revoked_at timestamptz, expires_at timestamptz NOT NULL,
         rotations integer NOT NULL DEFAULT 0, rotated_at timestamptz,
         PRIMARY KEY (role, id), FOREIGN KEY (role, id) REFERENCES oaa_proposals);
       CREATE INDEX ON oaa_grants (role, account);
       CREATE INDEX ON oaa_grants (role, issued_to);
       CREATE INDEX ON oaa_grants (role, workload_id);
       CREATE TABLE oaa_grant_calls (
         role text, id uuid, grant_id uuid NOT NULL, time timestamptz NOT NULL, outcome text NOT NULL,
         operation text NOT NULL, code text, amount numeric, currency text,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_grant_calls (role, grant_id, time);
       CREATE TABLE oaa_sign_outs (role text, identity text, up_to timestamptz NOT NULL, PRIMARY KEY (role, identity));
       CREATE TABLE oaa_policy_modules (
         role text, hash text, wasm bytea NOT NULL,
         PRIMARY KEY (role, hash));
       CREATE TABLE oaa_revocations (
         role text, id text, resource text, version integer NOT NULL, expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_revocations (role, version);
       CREATE INDEX ON oaa_revocations (expires_at);
       CREATE TABLE oaa_account_links (
         role text, account text, issued_to text, label text NOT NULL, created_at timestamptz NOT NULL,
         PRIMARY KEY (role, account, issued_to));
       CREATE TABLE oaa_unused_clients (
         role text, id text, number bigint GENERATED ALWAYS AS IDENTITY, address text NOT NULL,
         expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_unused_clients (role, address, expires_at);
       CREATE INDEX ON oaa_unused_clients (role, number);
       CREATE TABLE oaa_feed_heads (role text PRIMARY KEY, version integer NOT NULL, tag uuid NOT NULL)`,
    ),
  ],
};
