import { execFile } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { query } from '../support/database';
import startPostgres from '../support/postgres-start.mjs';

/** A PostgreSQL that no other test uses, so that it can be stopped. */
export async function ownPostgres() {
  const shared = [process.env.TEST_POSTGRES_URL, globalThis.testPostgres];
  await startPostgres();
  const [url, { folder }] = [process.env.TEST_POSTGRES_URL, globalThis.testPostgres];
  [process.env.TEST_POSTGRES_URL, globalThis.testPostgres] = shared;

  const { uid, gid } = statSync(folder);
  const options = { cwd: folder, ...(process.getuid() === 0 && { uid, gid }) };
  const control = (...args) =>
    promisify(execFile)(join(folder, 'native', 'bin', 'pg_ctl'), ['-D', 'data', '-w', '-l', 'log', ...args], options);
  return {
    port: Number(new URL(url).port),
    urlVia: (port, name) => `${url.replace(/\d+$/, port)}/${name}`,
    sql: (name, sql) => query(`${url}/${name}`, sql),
    stop: (mode) => control('-m', mode, 'stop'),
    // Unlike `start`, this takes the options of the last run.
    start: () => control('restart'),
    async remove() {
      await control('-m', 'immediate', 'stop').catch(() => {});
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
