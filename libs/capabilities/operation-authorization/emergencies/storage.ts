import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';

@Entity('oaa_emergencies')
export class EmergencyRow {
  @Field('text', { primary: true }) role!: string;
  @Field('uuid', { primary: true }) id!: string;
  @Field('text') resource!: string;
  /** The ids of the operator policies that it lifts. */
  @Field('json') policies!: string[];
  @Field('boolean') liftsTwoPersonRule!: boolean;
  @Field('text') reason!: string;
  @Field('text') holder!: string;
  @Field('text') approvedBy!: string;
  @Field('timestamptz') startedAt!: Date;
  /** Brought forward if someone ends it early. */
  @Field('timestamptz') endsAt!: Date;
  @Field('text', { nullable: true }) endedBy!: string | null;
}

@Entity('oaa_freezes')
export class FreezeRow {
  @Field('text', { primary: true }) role!: string;
  @Field('uuid', { primary: true }) id!: string;
  /** Null for every resource. */
  @Field('text', { nullable: true }) resource!: string | null;
  /** Null for every caller. With no trust domain, it is an ordinary client's id. */
  @Field('text', { nullable: true }) agent!: string | null;
  @Field('text', { nullable: true }) trustDomain!: string | null;
  @Field('text') reason!: string;
  @Field('text') createdBy!: string;
  @Field('timestamptz') createdAt!: Date;
}

export const emergencyStorage: Storage = {
  entities: [EmergencyRow, FreezeRow],
  migrations: [
    sqlMigration(
      'oaa_emergencies_1797724800000',
      `CREATE TABLE oaa_emergencies (
         role text, id uuid, resource text NOT NULL, policies json NOT NULL, lifts_two_person_rule boolean NOT NULL,
         reason text NOT NULL, holder text NOT NULL, approved_by text NOT NULL,
         started_at timestamptz NOT NULL, ends_at timestamptz NOT NULL, ended_by text,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_emergencies (role, ends_at);
       CREATE TABLE oaa_freezes (
         role text, id uuid, resource text, agent text, trust_domain text, reason text NOT NULL,
         created_by text NOT NULL, created_at timestamptz NOT NULL,
         PRIMARY KEY (role, id))`,
    ),
  ],
};
