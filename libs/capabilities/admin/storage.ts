import { Entity } from 'typeorm';
import { Field, sqlMigration, type Storage } from '#infrastructure/database/storage';
import type { Operator } from './operator.js';

@Entity('oaa_operators')
export class OperatorRow {
  @Field('text', { primary: true }) role!: string;
  @Field('text', { primary: true }) id!: string;
  @Field('json') roles!: string[];
  @Field('text') setBy!: string;
  @Field('timestamptz') setAt!: Date;
}

/** A change that waits, or waited, for a second operator. */
@Entity('oaa_change_requests')
export class ChangeRequestRow {
  @Field('text', { primary: true }) role!: string;
  @Field('uuid', { primary: true }) id!: string;
  @Field('text') action!: string;
  @Field('json') input!: object;
  @Field('json') resources!: (string | null)[];
  @Field('json') author!: Pick<Operator, 'operatorId' | 'isPerson' | 'groups'>;
  /** Whether a rule made it wait, and not only its author's wish. */
  @Field('boolean') isRequired!: boolean;
  @Field('text') state!: 'pending' | 'approved' | 'denied' | 'failed';
  @Field('text', { nullable: true }) decidedBy!: string | null;
  /** Why it was denied, or failed. */
  @Field('text', { nullable: true }) reason!: string | null;
  @Field('timestamptz') createdAt!: Date;
  @Field('timestamptz') answerBy!: Date;
}

export const adminStorage: Storage = {
  entities: [OperatorRow, ChangeRequestRow],
  migrations: [
    sqlMigration(
      'oaa_admin_1797724800000',
      `CREATE TABLE oaa_operators (
         role text, id text, roles json NOT NULL, set_by text NOT NULL, set_at timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE TABLE oaa_change_requests (
         role text, id uuid, action text NOT NULL, input json NOT NULL, resources json NOT NULL, author json NOT NULL,
         is_required boolean NOT NULL, state text NOT NULL, decided_by text, reason text,
         created_at timestamptz NOT NULL, answer_by timestamptz NOT NULL,
         PRIMARY KEY (role, id));
       CREATE INDEX ON oaa_change_requests (role, created_at)`,
    ),
  ],
};
