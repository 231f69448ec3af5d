import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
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

function inNewProcess({ args, env, cwd }, onOutput) {
  // The optimising compiler costs a short life more than it gives back.
  const child = spawn(
    process.execPath,
    ['--no-opt', '--single-threaded-gc', projectFile('dist/apps/cli/main.js'), ...args],
    { env, cwd },
  );
  for (const stream of ['stdout', 'stderr'])
    child[stream].setEncoding('utf8').on('data', (text) => onOutput(stream, text));
  return { exited: once(child, 'close').then(([code]) => code), kill: (signal) => child.kill(signal) };
}

function inResident(job, onOutput) {
  const socket = connect(join(process.env.TEST_RESIDENTS, 'socket'));
  socket.write(`${JSON.stringify(job)}\n`);
  const exited = new Promise((resolve, reject) => {
    createInterface({ input: socket })
      .on('error', reject)
      .on('line', (line) => {
        const { stream, text, code } = JSON.parse(line);
        if (stream) onOutput(stream, text);
        else resolve(code);
      });
  });
  return {
    exited: exited.finally(() => socket.end()),
    kill: (signal) => socket.writable && socket.write(`${signal}\n`),
  };
}

/**
 * Runs the built command in another process, and stops it when the test file is done. That process may have run other
 * commands before, unless `fresh` is set.
 */
export function oaa(args, env = {}, { fresh = false } = {}) {
  // These are read only once in a process.
  fresh ||= Object.keys(env).some((name) => /^(NODE|OTEL)_/.test(name));
  const job = { args: args.map(String), env: { ...process.env, ...env }, cwd: scratch() };
  const { exited, kill } = (fresh ? inNewProcess : inResident)(job, (stream, text) => (command[stream] += text));
  const command = {
    stdout: '',
    stderr: '',
    exited: exited.finally(() => running.delete(command)),
    stop: (signal = 'SIGINT') => (kill(signal), command.exited),
    async printed(text) {
      await eventually(() => command.stdout.includes(text) || !running.has(command), 80_000);
      if (!command.stdout.includes(text)) throw new Error(`oaa ended early:\n${command.stdout}${command.stderr}`);
      return command;
    },
  };
  running.add(command);
  return command;
}

/** Waits until `check` gives something truthy, and gives that. */
export async function eventually(check, withinMs = 20_000) {
  for (const deadline = Date.now() + withinMs; Date.now() < deadline;) {
    const began = performance.now();
    const result = await check();
    if (result) return result;
    // A costly check would otherwise take the CPU from what it waits for.
    await sleep(Math.min(25 + 3 * (performance.now() - began), 250, withinMs / 20));
  }
  throw new Error(`still not so after ${withinMs} ms: ${check}`);
}
