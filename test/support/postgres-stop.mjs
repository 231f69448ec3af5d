import { rmSync } from 'node:fs';
import process from 'node:process';

export default function stop() {
  const { folder, run } = globalThis.testPostgres;
  run('pg_ctl', '-m', 'immediate', 'stop');
  rmSync(folder, { recursive: true, force: true });
  if (process.env.TEST_RESIDENTS) rmSync(process.env.TEST_RESIDENTS, { recursive: true, force: true });
}
