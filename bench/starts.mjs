// How long a person waits for the command: each figure is from spawning the process.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import process from 'node:process';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { freePortBase } from '../test/support/ports.mjs';
import { projectFile, until } from './support/deployment.mjs';
import { quantile } from './support/rounds.mjs';

const OAA = projectFile('dist/apps/cli/main.js');
const ROLES = 6;
const { AbortSignal, fetch } = globalThis;

async function timeHelp() {
  const start = performance.now();
  const { stdout } = await promisify(execFile)(process.execPath, [OAA, '--help']);
  if (!stdout.startsWith('Usage: oaa')) throw new Error(`oaa --help answered:\n${stdout}`);
  return performance.now() - start;
}

async function timeNode() {
  const start = performance.now();
  await promisify(execFile)(process.execPath, ['--eval', '']);
  return performance.now() - start;
}

async function timeDemo(dataDir, portBase) {
  const start = performance.now();
  const args = [OAA, 'demo', '--data-dir', dataDir, '--port-base', portBase];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const errors = text(child.stderr);
  const exited = once(child, 'exit');
  try {
    for (let port = portBase + 1; port <= portBase + ROLES; port++) {
      await until(async () => {
        if (child.exitCode !== null) throw new Error(`the demo ended with ${child.exitCode}:\n${await errors}`);
        const signal = AbortSignal.timeout(30_000);
        return (await fetch(`http://localhost:${port}/ready`, { signal }).catch(() => ({}))).status === 200;
      }, `the demo's role on port ${port}`);
    }
    return performance.now() - start;
  } finally {
    child.kill('SIGTERM');
    await exited;
  }
}

/** The first run is not counted. */
async function repeated(count, time) {
  await time();
  const times = [];
  while (times.length < count) times.push(await time());
  return { value: quantile(times, 0.5), least: Math.min(...times), most: Math.max(...times) };
}

export async function measureStarts(_deployment, { rounds }) {
  const dataDir = mkdtempSync(join(tmpdir(), 'oaa-bench-demo-'));
  const portBase = await freePortBase();
  try {
    return {
      demoReadyMs: await repeated(Math.floor(rounds / 2), () => timeDemo(dataDir, portBase)),
      helpMs: {
        ...(await repeated(rounds, timeHelp)),
        note: `Node alone takes ${Math.round((await repeated(rounds, timeNode)).value)}`,
      },
    };
  } finally {
    rmSync(dataDir, { recursive: true, force: true });
  }
}
