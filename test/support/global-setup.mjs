import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { URL } from 'node:url';
import startPostgres from './postgres-start.mjs';
import { GLIBC_TUNABLES, V8_FLAGS } from './thrift.mjs';

export default async function setUp() {
  process.env.TEST_RESIDENTS = mkdtempSync(join(tmpdir(), 'oaa-'));
  const socket = join(process.env.TEST_RESIDENTS, 'socket');
  const env = { GLIBC_TUNABLES, MALLOC_ARENA_MAX: '1', ...process.env };
  const lender = fork(new URL('residents.mjs', import.meta.url), [socket], { execArgv: [], env });
  await Promise.all([once(lender, 'message'), startPostgres()]);
  lender.unref();
  lender.channel.unref();
  // Jest's workers inherit these.
  process.env.GLIBC_TUNABLES = env.GLIBC_TUNABLES;
  process.execArgv.push(...V8_FLAGS);
}
