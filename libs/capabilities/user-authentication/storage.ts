import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';

@Entity('oaa_users')
export class UserRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) subject!: string;
  @Field('text') username!: string;
  @Field('text') passwordHash!: string;
  /** Sign-ins from before this count no more. */
  @Field('timestamptz', { nullable: true }) passwordChangedAt!: Date | null;
  @Field('text', { nullable: true }) name!: string | null;
  @Field('text', { nullable: true }) email!: string | null;
  @Field('boolean') emailVerified!: boolean;
  /** Made from configuration, and removed with its entry there. */
  @Field('boolean') preset!: boolean;
}

@Entity('oaa_disabled_users')
export class DisabledUserRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) subject!: string;
}

/** Kept so that the configuration cannot give the subject to someone else. */
@Entity('oaa_deleted_users')
export class DeletedUserRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) subject!: string;
}

@Entity('oaa_groups')
export class GroupRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) name!: string;
}

@Entity('oaa_group_members')
export class GroupMemberRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) name!: string;
  @Field('text', { primary: true }) subject!: string;
}

@Entity('oaa_login_failures')
export class LoginFailureRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('integer') failures!: number;
  @Field('timestamptz') retryAt!: Date;
  @Field('timestamptz') expiresAt!: Date;
}

export const userAuthenticationStorage: Storage = {
  entities: [UserRow, DisabledUserRow, DeletedUserRow, GroupRow, GroupMemberRow, LoginFailureRow],
  migrations: [
    sqlMigration(
      'oaa_user_authentication_1797724800000',
      `CREATE TABLE oaa_users (
         role text, subject text COLLATE "C", username text NOT NULL, password_hash text NOT NULL, name text, email text,
         email_verified boolean NOT NULL, preset boolean NOT NULL, password_changed_at timestamptz,
         PRIMARY KEY (role, subject), UNIQUE (role, username) DEFERRABLE INITIALLY DEFERRED);
       CREATE TABLE oaa_disabled_users (role text, subject text, PRIMARY KEY (role, subject));
       CREATE TABLE oaa_deleted_users (role text, subject text, PRIMARY KEY (role, subject));
       CREATE TABLE oaa_groups (role text, name text COLLATE "C", PRIMARY KEY (role, name));
       CREATE TABLE oaa_group_members (
         role text, name text, subject text COLLATE "C",
         PRIMARY KEY (role, name, subject));
       CREATE INDEX ON oaa_group_members (role, subject);
       CREATE TABLE oaa_login_failures (
         role text, id text, failures integer NOT NULL, retry_at timestamptz NOT NULL, expires_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_login_failures (expires_at)`,
    ),
  ],
};
