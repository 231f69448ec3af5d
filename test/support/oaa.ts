import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const projectFile = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const running = new Set();
const folders = [];

afterAll(async () => {
  await Promise.all([...running].map((command) => command.stop('SIGTERM')));
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A folder that is removed when the test file is done. */
export function scratch() {
  folders.push(mkdtempSync(join(tmpdir(), 'oaa-test-')));
  return folders.at(-1);
}

export function scratchFile(name, content) {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

/** Runs the built command as a process, which is stopped when the test file is done. */
export function oaa(args, env = {}) {
  const child = spawn(process.execPath, [projectFile('dist/apps/cli/main.js'), ...args.map(String)], {
    env: { ...process.env, ...env },
    cwd: scratch(),
  });
  const command = {
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code]) => (running.delete(command), code)),
    stop: (signal = 'SIGINT') => (child.kill(signal), command.exited),
    async printed(text) {
      await eventually(() => command.stdout.includes(text) || !running.has(command), 80_000);
      if (!command.stdout.includes(text)) throw new Error(`oaa ended early:\n${command.stdout}${command.stderr}`);
      return command;
    },
  };
  child.stdout.on('data', (chunk) => (command.stdout += chunk));
  child.stderr.on('data', (chunk) => (command.stderr += chunk));
  running.add(command);
  return command;
}

/**
 * Starts a server, and waits until it has printed `ready`. It runs in this worker's resident process if that is free.
 * With `own` it has a process of its own, and only then can a test read its log, or stop it.
 */
export async function startServer(args, ready, { env = {}, own = false } = {}) {
  // Node reads its own variables only as a process starts.
  const mayShare = !own && !Object.keys(env).some((name) => name.startsWith('NODE_'));
  if (mayShare && (await startResident(args, ready, env))) return undefined;
  return oaa(args, env).printed(ready);
}

async function startResident(args, ready, env) {
  const socket = connect(join(process.env.TEST_RESIDENTS, process.env.JEST_WORKER_ID)).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  const command = { stop: () => (socket.end(), closed) };
  running.add(command);
  let output = '';
  socket.on('data', (chunk) => (output += chunk));
  socket.write(`${JSON.stringify({ args: args.map(String), env: { ...process.env, ...env }, cwd: scratch() })}\n`);
  await eventually(() => output.includes(ready) || socket.destroyed, 80_000);
  if (socket.destroyed && output) throw new Error(`oaa ended early:\n${output}`);
  return !socket.destroyed;
}

/** Waits until `check` gives something truthy, and gives that. */
export async function eventually(check, withinMs = 20_000) {
  for (const deadline = Date.now() + withinMs; Date.now() < deadline; await sleep(25)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`still not so after ${withinMs} ms: ${check}`);
}
