// Runs `oaa` again and again in one process. Loading its modules is most of what a command costs, and the tests run hundreds.
import process from 'node:process';
import { fileURLToPath, URL } from 'node:url';

const MAIN = new URL('../../dist/apps/cli/main.js', import.meta.url);
const MOST_BYTES = 1500e6;
let runs = 0;

process.on('message', async ({ args, env, cwd, endMark }) => {
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.chdir(cwd);
  process.argv = [process.execPath, fileURLToPath(MAIN), ...args];
  // A run is over when a process of its own would have ended: once nothing is left to wait for.
  process.channel.unref();
  process.once('beforeExit', () => {
    if (process.memoryUsage.rss() > MOST_BYTES) return;
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.removeAllListeners(signal);
    for (const stream of [process.stdout, process.stderr]) stream.write(`${endMark}${process.exitCode ?? 0}\n`);
    process.exitCode = undefined;
    process.channel.ref();
  });
  await import(`${MAIN}?run=${++runs}`);
});

// The test run is over, or was killed.
process.on('disconnect', () => process.exit(1));
