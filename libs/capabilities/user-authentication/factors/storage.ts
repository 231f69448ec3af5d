import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';

export type FactorKind = 'totp' | 'passkey' | 'recovery-code';

/** It names its user by subject alone, since the user may be in any registry. */
@Entity('oaa_second_factors')
export class FactorRow {
  @Field('text', { primary: true }) role!: string;
  /** Of a passkey, the hash of its credential id; of a recovery code, its keyed hash. */
  @Field('text', { primary: true }) id!: string;
  @Field('text') subject!: string;
  @Field('text') kind!: FactorKind;
  @Field('text', { nullable: true }) name!: string | null;
  /** A TOTP key, or a passkey's id and public key. */
  @Field('bytea', { nullable: true }) sealed!: Buffer | null;
  /** The last time step or signature count that was accepted. */
  @Field('bigint') counter!: string;
  /** A preset user's, and so removed with their entry in the configuration. */
  @Field('boolean') preset!: boolean;
  /** Since when the user has had a factor, without a break. */
  @Field('timestamptz') enrolledAt!: Date;
  @Field('timestamptz') createdAt!: Date;
  @Field('timestamptz', { nullable: true }) usedAt!: Date | null;
}

export const secondFactorStorage: Storage = {
  entities: [FactorRow],
  migrations: [
    sqlMigration(
      'oaa_second_factors_1797724800000',
      `CREATE TABLE oaa_second_factors (
         role text, id text, subject text NOT NULL, kind text NOT NULL, name text, sealed bytea, counter bigint NOT NULL,
         preset boolean NOT NULL, enrolled_at timestamptz NOT NULL, created_at timestamptz NOT NULL, used_at timestamptz,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_second_factors (role, subject)`,
    ),
  ],
};
