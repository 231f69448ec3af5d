// Removes each check of the five layers and the ledger in turn, and fails unless a row in test/verifier then fails.
// Checks are switched off in memory, and constraints in a database that is thrown away. `--list` names every check.
import console from 'node:console';
import { createRequire, register } from 'node:module';
import { relative } from 'node:path';
import process from 'node:process';
import { clearTimeout, setTimeout } from 'node:timers';
import pg from 'pg';
import startPostgres from '../test/support/postgres-start.mjs';
import stopPostgres from '../test/support/postgres-stop.mjs';
import { checksIn, withSwitches } from './remove-checks/code-checks.mjs';
import { statementsUsedBy } from './remove-checks/sources.mjs';
import { constraintsBehind, statementChecksIn } from './remove-checks/sql-checks.mjs';

const LAYERS = ['verifier', 'operation', 'arguments', 'memory-store'].map((name) => `#verifier/${name}`);
const LEDGER = ['database-store', 'presumption'].map((name) => `#capabilities/workload-identity/verifying/${name}`);
const DEADLINE_MS = 20_000;

const pathsOf = (names) => names.map((name) => createRequire(import.meta.url).resolve(name));
const statements = statementsUsedBy(pathsOf([...LAYERS, ...LEDGER]));

/** The check that is off, and those that have made a difference to the row that is running. */
let [removed, felt] = [undefined, new Set()];

function checkAt(node, text) {
  const file = node.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(node.getStart());
  return { name: `${relative('.', file.fileName)}:${line + 1}  ${text.replace(/\s+/g, ' ').slice(0, 100)}` };
}

function switchCode() {
  const found = checksIn(statements);
  const checks = found.map(({ node }) => checkAt(node, node.getText()));
  globalThis.switchedCheck = (number, without, value) => {
    if (Boolean(value) === without) return value;
    felt.add(checks[number]);
    return removed === checks[number] ? without : value;
  };
  register('./remove-checks/loader.mjs', import.meta.url, { data: withSwitches(found) });
  return checks;
}

function switchStatements() {
  const checks = statementChecksIn(statements).map((each) => ({ ...each, ...checkAt(each.node, each.piece) }));
  const { query } = pg.Client.prototype;
  pg.Client.prototype.query = function (given, ...rest) {
    const text = given.text ?? given;
    const within = checks.filter(({ node }) => text.includes(node.text));
    for (const check of within) felt.add(check);
    if (!within.includes(removed)) return query.call(this, given, ...rest);
    const changed = text.replace(removed.node.text, () => removed.changed);
    return query.call(this, given.text ? { ...given, name: undefined, text: changed } : changed, ...rest);
  };
  return checks;
}

async function switchConstraints(database) {
  return (await constraintsBehind(statements, database)).map(({ table, name, definition }) => ({
    name: `${table}  ${definition}`,
    remove: () => database.query(`ALTER TABLE ${table} DROP CONSTRAINT ${name}`),
    restore: () => database.query(`TRUNCATE ${table}; ALTER TABLE ${table} ADD CONSTRAINT ${name} ${definition}`),
  }));
}

/** Gives what the row threw, if anything. */
async function failureOf({ name, run }) {
  const timer = setTimeout(() => {
    console.error(`"${name}" did not end${removed ? ` without ${removed.name}` : ''}`);
    process.exit(1);
  }, DEADLINE_MS);
  const failure = await run().then(
    () => undefined,
    (error) => error,
  );
  clearTimeout(timer);
  return failure;
}

async function requirePass(row) {
  const cause = await failureOf(row);
  if (cause) throw new Error(`"${row.name}" fails with every check in place`, { cause });
}

/** Only a failed assertion counts: not code that cannot be loaded, nor SQL that cannot be run. */
async function catcherOf(check, rows) {
  let catcher;
  await check.remove?.();
  removed = check;
  for (const row of rows) {
    if ((await failureOf(row))?.code !== 'ERR_ASSERTION') continue;
    catcher = row;
    break;
  }
  removed = undefined;
  await check.restore?.();
  // Or the failure may have come from what an earlier removal left behind.
  if (catcher) await requirePass(catcher);
  return catcher;
}

const [inCode, inStatements] = [switchCode(), switchStatements()];
await startPostgres();
process.once('exit', stopPostgres);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

const { layerRows } = await import('../test/verifier/layers.mjs');
const { ledgerRows, openLedger } = await import('../test/verifier/ledger.mjs');
const database = await openLedger(`${process.env.TEST_POSTGRES_URL}/postgres`);
const onDatabase = ledgerRows(database.dataSource);
const rows = [...layerRows, ...onDatabase];

const feltBy = new Map();
for (const row of rows) {
  feltBy.set(row, (felt = new Set()));
  await requirePass(row);
}
felt = new Set();

const constraints = await switchConstraints(database.dataSource);
const checks = [...inCode, ...inStatements, ...constraints];
const survivors = [];
for (const check of checks) {
  const catcher = await catcherOf(check, check.remove ? onDatabase : rows.filter((row) => feltBy.get(row).has(check)));
  if (!catcher) survivors.push(check);
  else if (process.argv.includes('--list')) console.log(`${check.name}\n    caught by: ${catcher.name}`);
}
await database.close();

for (const { name } of survivors) console.error(`No row fails without ${name}`);
console.log(
  `${checks.length} checks (${inCode.length} in code, ${inStatements.length} in SQL, ${constraints.length} constraints) ` +
    `against ${rows.length} rows: ${checks.length - survivors.length} caught, ${survivors.length} not.`,
);
process.exit(survivors.length > 0 ? 1 : 0);
