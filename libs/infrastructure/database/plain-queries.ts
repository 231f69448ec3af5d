// For what every request asks of the database: TypeORM takes longer to build such a query than PostgreSQL to answer it.
import type { DataSource, EntityManager, ObjectLiteral, ObjectType } from 'typeorm';

/** Gives a function that finds an entity's rows by one fixed condition, with `$1` and so on for its values. */
export function plainSelect<Row extends ObjectLiteral>(
  database: DataSource,
  entity: ObjectType<Row>,
  condition: string,
): (...values: unknown[]) => Promise<Row[]> {
  const { tableName, columns } = database.getMetadata(entity);
  const list = columns.map(({ databaseName, propertyName }) => `"${databaseName}" AS "${propertyName}"`);
  const sql = `SELECT ${list.join(', ')} FROM ${tableName} WHERE ${condition}`;
  return (...values) => database.query<Row[]>(sql, values);
}

/** Inserts a whole row, unless one of its unique keys is taken. Says whether it did. */
export async function insertIfNew<Row extends ObjectLiteral>(
  manager: EntityManager,
  entity: ObjectType<Row>,
  row: Row,
): Promise<boolean> {
  const { tableName, columns } = manager.dataSource.getMetadata(entity);
  const { driver } = manager.dataSource;
  const inserted = await manager.query<unknown[]>(
    `INSERT INTO ${tableName} (${columns.map(({ databaseName }) => `"${databaseName}"`).join(', ')})
     VALUES (${columns.map((_, index) => `$${index + 1}`).join(', ')}) ON CONFLICT DO NOTHING RETURNING 1`,
    columns.map((column): unknown => driver.preparePersistentValue(row[column.propertyName], column)),
  );
  return inserted.length > 0;
}
