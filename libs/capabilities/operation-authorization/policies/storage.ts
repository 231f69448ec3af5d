import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';
import type { StoredPolicy } from '../storage.js';

abstract class Version {
  @Field('json') policy!: StoredPolicy;
  @Field('text', { nullable: true }) resource!: string | null;
  @Field('boolean') template!: boolean;
  /** It is tried on every call to its resource, and denies none. */
  @Field('boolean') shadow!: boolean;
  @Field('text', { nullable: true }) description!: string | null;
  @Field('text', { nullable: true }) updatedBy!: string | null;
  @Field('timestamptz') updatedAt!: Date;
}

/** A policy at its latest version. */
@Entity('oaa_policies')
export class PolicyRow extends Version {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('integer') version!: number;
  /** The earlier version that goes on guarding the resource while this one is in shadow. */
  @Field('json', { nullable: true }) standIn!: { version: number; policy: StoredPolicy } | null;
  @Field('timestamptz') createdAt!: Date;
}

/** These outlive their policy, so that an id and a version never come to mean another text. */
@Entity('oaa_policy_versions')
export class PolicyVersionRow extends Version {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('integer', { primary: true }) version!: number;
}

export const policyStorage: Storage = {
  entities: [PolicyRow, PolicyVersionRow],
  migrations: [
    sqlMigration(
      'oaa_policies_1797724800000',
      `CREATE TABLE oaa_policies (
         role text, id text, version integer NOT NULL, policy json NOT NULL, resource text, template boolean NOT NULL,
         shadow boolean NOT NULL, description text, updated_by text, updated_at timestamptz NOT NULL,
         stand_in json, created_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE TABLE oaa_policy_versions (
         role text, id text, version integer, policy json NOT NULL, resource text, template boolean NOT NULL,
         shadow boolean NOT NULL, description text, updated_by text, updated_at timestamptz NOT NULL,
         PRIMARY KEY (role, id, version))`,
    ),
  ],
};
