import { readFileSync } from 'node:fs';
import { projectFile } from '../support/oaa';

export const PROGRAM = {
  kind: 'legacy_subprocess',
  name: 'program',
  cmd: [process.execPath, projectFile('test/runner/plugin.mjs')],
};

export const example = (name) => projectFile(`config/examples/run/${name}`);

export const recordsIn = (file) =>
  readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** One that has ended counts as such though nobody has collected it yet. */
export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
