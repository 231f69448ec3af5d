import { Column, type ColumnType, type MigrationInterface, type ObjectType, type QueryRunner } from 'typeorm';
import { kebabCase } from '#config/names';

/** The tables that one capability or app owns. Tables are made by migrations only. */
export interface Storage {
  readonly entities: readonly ObjectType<unknown>[];
  readonly migrations: readonly (new () => MigrationInterface)[];
}

/**
 * A forward-only migration, which is never edited once it is released.
 *
 * @param name `oaa_<owner>_<epoch milliseconds>`, by whose end TypeORM orders them
 */
export function sqlMigration(name: string, sql: string): new () => MigrationInterface {
  return class implements MigrationInterface {
    readonly name = name;

    async up(runner: QueryRunner): Promise<void> {
      await runner.query(sql);
    }

    down(): Promise<void> {
      return Promise.reject(new Error('migrations are not undone; restore a backup instead'));
    }
  };
}

/**
 * A column named in snake case after its property. Documents use `json` and not `jsonb`, which cannot hold every string
 * that JSON can.
 */
export function Field(type: ColumnType, options: { primary?: boolean; nullable?: boolean } = {}): PropertyDecorator {
  return (target, property) => {
    Column({ ...options, type, name: kebabCase(String(property)).replaceAll('-', '_') })(target, property);
  };
}
