import { fork } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { URL } from 'node:url';
import startPostgres from './postgres-start.mjs';

export default async function setUp({ maxWorkers }) {
  const folder = (process.env.TEST_RESIDENTS = mkdtempSync(join(tmpdir(), 'oaa-')));
  for (let worker = 1; worker <= maxWorkers; worker++) {
    const options = { execArgv: [], stdio: ['ignore', 'ignore', 'ignore', 'ipc'] };
    const resident = fork(new URL('resident.mjs', import.meta.url), [join(folder, String(worker))], options);
    resident.unref();
    resident.channel.unref();
  }
  await startPostgres();
}
