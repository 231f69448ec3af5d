// What a month's data does to calls, to audit queries, and to the check of an export.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { URLSearchParams } from 'node:url';
import { storeGrants } from './support/bulk-grants.mjs';
import { GRANT_ID, storeRecords } from './support/bulk-records.mjs';
import { Deployment, projectFile, rssMbOf } from './support/deployment.mjs';
import { compareThroughput } from './support/driver.mjs';
import { guardedApp } from './support/resources.mjs';
import { quantile, spreadOf } from './support/rounds.mjs';

const FULL = { records: 1_000_000, grants: 100_000 };
const QUICK = { records: 100_000, grants: 10_000 };
const SERVER = 'authorization-server';

async function fill(big, size) {
  const { grant, driver } = await guardedApp(big);
  await driver().drive(1, 1);
  const rows = await big.sql(SERVER, `SELECT ${GRANT_ID('n')} AS id FROM generate_series(0, ${size.grants - 1}) n`);
  const ids = rows.map(({ id }) => id);
  await storeGrants(big, grant, ids);
  await storeRecords(big, 'guarded', size);
  return ids;
}

/** The slowest of these pages, each at the median of five. */
async function slowestPage(big, grant) {
  const headers = { authorization: `Bearer ${await big.operatorToken()}` };
  const [{ id: deep }] = await big.sql(
    SERVER,
    `SELECT id FROM oaa_audit_records WHERE role = '${SERVER}' ORDER BY time OFFSET 1000 LIMIT 1`,
  );
  const filters = [
    ...[{}, { after: deep }, { to: new Date(Date.now() - 20 * 86_400_000).toISOString() }],
    ...[
      { type: 'call.refused' },
      { type: 'call.*' },
      { type: 'policy.*' },
      { outcome: 'failure' },
      { outcome: 'success' },
    ],
    ...[{ user: 'https://idp.example|user-7' }, { agent: 'agent-7' }, { grant }, { resource: 'guarded' }],
    ...[
      { layer: 4 },
      { layer: 5 },
      { emergency: true },
      { emergency: false },
      { agent: 'agent-0', outcome: 'failure' },
    ],
  ];
  const medians = [];
  for (const filter of filters) {
    const [query, times] = [new URLSearchParams(filter), []];
    while (times.length < 5) {
      const start = performance.now();
      const page = await (await globalThis.fetch(`${big.urls[SERVER]}/api/v1/audit?${query}`, { headers })).json();
      times.push(performance.now() - start);
      if (!(page.count > 0)) throw new Error(`no records for "${query}": ${JSON.stringify(page)}`);
    }
    medians.push([quantile(times, 0.5), query]);
  }
  const [[, slowest]] = medians.sort(([a], [b]) => b - a);
  return {
    ...spreadOf(
      medians.map(([ms]) => ms),
      1,
    ),
    note: `the slowest is "${slowest}"`,
  };
}

/** This one counts every record, so no index can help it. */
async function timeStatistics(big) {
  const headers = { authorization: `Bearer ${await big.operatorToken()}` };
  const from = new Date(Date.now() - 31 * 86_400_000).toISOString();
  const start = performance.now();
  const answer = await globalThis.fetch(`${big.urls[SERVER]}/api/v1/audit/statistics?from=${from}`, { headers });
  if (!answer.ok) throw new Error(`no statistics: ${await answer.text()}`);
  return { value: performance.now() - start };
}

/** `oaa audit export | oaa audit verify`, with a heap that a small part of the records would fill. */
async function verifyExport(big) {
  const env = { ...process.env, OAA_ENDPOINT: big.urls[SERVER], OAA_TOKEN: await big.operatorToken() };
  const oaa = (stdin, ...args) =>
    spawn(process.execPath, ['--max-old-space-size=64', projectFile('dist/apps/cli/main.js'), 'audit', ...args], {
      env,
      stdio: [stdin, 'pipe', 'inherit'],
    });
  const start = performance.now();
  const exporter = oaa('ignore', 'export');
  const verifier = oaa(exporter.stdout, 'verify', '--output', 'json');
  const [verdict, ended, samples] = [text(verifier.stdout), once(verifier, 'exit'), []];
  while (!(await Promise.race([ended, sleep(2000)]))) samples.push(await rssMbOf(verifier).catch(() => samples.at(-1)));
  exporter.kill();
  const { valid, records } = JSON.parse(await verdict);
  if (!valid || records < FULL.records) throw new Error(`the export does not verify: ${await verdict}`);
  return { ...spreadOf(samples, 1), note: `${records} records in ${Math.round((performance.now() - start) / 1000)} s` };
}

export async function measureBigStore(empty, plan) {
  const size = plan.quick ? QUICK : FULL;
  const big = (empty.second = new Deployment('big_'));
  await big.start();
  const [[grant], small] = await Promise.all([fill(big, size), guardedApp(empty)]);
  const bigStoreVsEmpty = await compareThroughput(plan, (await guardedApp(big)).driver(), small.driver());
  bigStoreVsEmpty.note = `with ${size.records} records and ${size.grants} grants; ${bigStoreVsEmpty.note}`;
  const results = {
    bigStoreVsEmpty,
    auditPageMs: await slowestPage(big, grant),
    auditStatisticsMs: await timeStatistics(big),
  };
  if (!plan.quick) results.auditVerifyRssMb = await verifyExport(big);
  await big.stop();
  return results;
}
