import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { openShared } from '#infrastructure/shared';
import { PLATFORM_STORAGE } from '#roles/storage';
import { createDatabase, query } from '../support/database';
import { eventually, scratch } from '../support/oaa';
import { idpConfig } from './support';

const ROLE = 'as-user-idp';
const KEPT = ['oaa_grants', 'oaa_keys'];
const FILLERS = {
  json: '{}',
  ARRAY: '{}',
  jsonb: '{}',
  bytea: 'x',
  boolean: false,
  'timestamp with time zone': new Date(),
};
const ago = (minutes) => new Date(Date.now() - minutes * 60_000);
const LONG_AGO = ago(30 * 24 * 60);

const url = await createDatabase();
const sql = (text, values) => query(url, text, values);
const settingsOn = (database) =>
  idpConfig({ issuer: 'http://localhost:8084' }, { infrastructures: { 'data-dir': scratch(), database } });

async function insert(table, given) {
  const required = await sql(
    "SELECT column_name, data_type FROM information_schema.columns WHERE table_name = $1 AND is_nullable = 'NO' AND is_identity = 'NO'",
    [table],
  );
  const fill = (type) => (['text', 'uuid'].includes(type) ? randomUUID() : (FILLERS[type] ?? 1));
  const row = { ...Object.fromEntries(required.map((c) => [c.column_name, fill(c.data_type)])), role: ROLE, ...given };
  const places = Object.keys(row).map((_, index) => `$${index + 1}`);
  await sql(`INSERT INTO ${table} (${Object.keys(row)}) VALUES (${places})`, Object.values(row));
}

test('replicas delete what has expired in every transient table, and nothing else', async () => {
  const config = settingsOn({ url });
  await (await openShared(config, PLATFORM_STORAGE)).close();
  const tables = (
    await sql(
      "SELECT table_name FROM information_schema.columns WHERE column_name = 'expires_at' AND table_name LIKE 'oaa%'",
    )
  )
    .map((row) => row.table_name)
    .filter((table) => !KEPT.includes(table));
  expect(tables.length).toBeGreaterThanOrEqual(8);
  for (const table of tables) {
    for (const expires_at of [LONG_AGO, ago(1), ago(-10)]) await insert(table, { expires_at });
    await insert(table, { role: 'another', expires_at: LONG_AGO });
  }
  const id = randomUUID();
  await insert('oaa_proposals', { id, state: 'approved', expires_at: LONG_AGO });
  await insert('oaa_grants', { id, expires_at: LONG_AGO });
  await insert('oaa_workloads', { expires_at: ago(24 * 60) });
  await sql('INSERT INTO oaa_used_proofs (role, id, expires_at) SELECT $1, n, $2 FROM generate_series(1, 4500) AS n', [
    ROLE,
    LONG_AGO,
  ]);
  const holder = new pg.Client(url);
  await holder.connect();
  await holder.query("BEGIN; SELECT FROM oaa_used_proofs WHERE id = '1' FOR UPDATE");

  const replicas = await Promise.all([1, 2].map(() => openShared(config, PLATFORM_STORAGE)));
  const expected = {
    ...Object.fromEntries(tables.map((table) => [table, 3])),
    oaa_used_proofs: 4,
    oaa_proposals: 4,
    oaa_workloads: 4,
    oaa_grants: 1,
  };
  const counting = Object.keys(expected).map((table) => `(SELECT count(*)::int FROM ${table}) AS ${table}`);
  const counts = async () => (await sql(`SELECT ${counting}`))[0];
  try {
    await eventually(async () => Object.entries(await counts()).every(([table, left]) => left <= expected[table]));
  } finally {
    await holder.end();
    await Promise.all(replicas.map((replica) => replica.close()));
  }
  expect(await counts()).toEqual(expected);
});
