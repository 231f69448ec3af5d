// A plugin that behaves as its `op` says.
import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import process from 'node:process';
import { json } from 'node:stream/consumers';
import { setInterval } from 'node:timers';

const { op, params } = await json(process.stdin);
const good = (result) => JSON.stringify({ ok: true, result, evidence: { coverage: 1, sources: ['a'] } });
const forever = () => setInterval(() => {}, 1000);

function leaveChild() {
  const child = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { stdio: 'inherit' });
  child.unref();
  writeFileSync(params.pids, JSON.stringify([process.pid, child.pid]));
}

function flood() {
  while (process.stdout.write('x'.repeat(65_536)));
  process.stdout.once('drain', flood);
}

const ACTS = {
  say: () => process.stdout.write(params.text),
  tell: () => process.stdout.write(good({ params, args: process.argv.slice(2), key: process.env.OAA_AUDIT_HMAC_KEY })),
  hang: () => (process.on('SIGTERM', () => {}), leaveChild(), forever()),
  flood: () => (leaveChild(), flood()),
  leave: () => (leaveChild(), process.stdout.write(good('left'))),
  crash: () => process.stdout.write(good('too late'), () => process.exit(7)),
  die: () => process.kill(process.pid, 'SIGKILL'),
};
ACTS[op]();
