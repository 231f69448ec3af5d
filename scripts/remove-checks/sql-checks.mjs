// The checks that the ledger leaves to PostgreSQL.
import ts from 'typescript';
import { descendants } from './sources.mjs';

/** How a piece of SQL reads without its check. */
const REMOVALS = [
  [/(?<=WHERE |AND )(EXISTS \([^()]*\)|[\w.]+ [<>=]+ [\w.$]+)/g, (condition) => `(${condition} OR true)`],
  // What was used before.
  [/used\.\w+ \+ /g, () => ''],
  // The limits that the constraints compare with.
  [/(?<== )excluded\.\w+/g, () => 'NULL'],
];

function sqlIn(statements) {
  const isText = (node) => ts.isStringLiteralLike(node) || ts.isTemplateLiteralToken(node);
  return statements.flatMap(descendants).filter((node) => isText(node) && /\b(INSERT|UPDATE|SELECT)\b/.test(node.text));
}

export function statementChecksIn(statements) {
  return sqlIn(statements).flatMap((node) =>
    REMOVALS.flatMap(([pattern, remove]) =>
      Array.from(node.text.matchAll(pattern), ({ 0: piece, index }) => ({
        node,
        piece,
        changed: node.text.slice(0, index) + remove(piece) + node.text.slice(index + piece.length),
      })),
    ),
  );
}

/** The constraints of the tables that are written to, but for a key that a statement names and cannot run without. */
export async function constraintsBehind(statements, database) {
  const sql = sqlIn(statements).map(({ text }) => text);
  const tables = sql.flatMap((text) => text.match(/(?<=INSERT INTO )\w+/g) ?? []);
  const constraints = await database.query(
    `SELECT conrelid::regclass::text AS table, conname AS name, pg_get_constraintdef(oid) AS definition
     FROM pg_constraint WHERE conrelid::regclass::text = ANY($1) AND contype IN ('c', 'p', 'u') ORDER BY 1, 2`,
    [tables],
  );
  const isNamed = ({ definition }) =>
    sql.some((text) => text.includes(definition.replace(/^(PRIMARY KEY|UNIQUE)/, 'ON CONFLICT')));
  return constraints.filter((constraint) => !isNamed(constraint));
}
