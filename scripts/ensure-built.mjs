// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work in a fresh clone.
// It runs before any dependency is installed and therefore uses Node's own modules only.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { fileURLToPath, URL } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  process.stderr.write(`Open Agent Auth needs Node 20.19 or later; this is ${process.version}.\n`);
  process.exit(1);
}

function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files.sort()) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

function refresh({ stamp, inputs, notice, command }) {
  const current = fingerprint(inputs);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current) return;
  process.stderr.write(`${notice}\n`);
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', process.stderr, process.stderr] });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, current);
}

const sources = ['apps', 'libs', 'examples'].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => join(folder, file)),
);

// As the `prepare` script, this may run at the end of an install that is not ours.
if (!(process.argv.includes('--prepare') && existsSync('node_modules/.bin/nest'))) {
  refresh({
    stamp: 'node_modules/.installed',
    inputs: ['package-lock.json'],
    notice: 'Installing dependencies...',
    command:
      'npm ci --prefer-offline --no-dry-run --include=dev --include=optional --ignore-scripts --no-audit --no-fund --loglevel=error',
  });
}
if (process.argv.includes('--install-only')) process.exit(0);

refresh({
  stamp: 'dist/.built',
  inputs: ['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.build.json', ...sources],
  notice: 'Building...',
  command: 'npx --no nest build',
});
chmodSync('dist/apps/cli/main.js', 0o755);
