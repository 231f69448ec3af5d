import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { URL } from 'node:url';
import startPostgres from './postgres-start.mjs';

export default async function setUp() {
  process.env.TEST_RESIDENTS = mkdtempSync(join(tmpdir(), 'oaa-'));
  const socket = join(process.env.TEST_RESIDENTS, 'socket');
  const lender = fork(new URL('residents.mjs', import.meta.url), [socket], { execArgv: [] });
  await Promise.all([once(lender, 'message'), startPostgres()]);
  lender.unref();
  lender.channel.unref();
}
