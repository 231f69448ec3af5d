import type { DataSource, ObjectLiteral, ObjectType } from 'typeorm';

/**
 * Gives a function that finds an entity's rows by one fixed condition, with `$1` and so on for its values. It is for reads
 * that every request makes: TypeORM takes longer to build such a query than PostgreSQL takes to answer it.
 */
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
