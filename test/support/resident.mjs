// Runs `oaa` again and again in one process, one command for each connection. Loading and warming up its modules takes
// most of a start, and the tests start dozens of servers.
import { createServer } from 'node:net';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { fileURLToPath, URL } from 'node:url';

const MAIN = new URL('../../dist/apps/cli/main.js', import.meta.url);
const [socketPath] = process.argv.slice(2);
let runs = 0;
let current;

for (const stream of [process.stdout, process.stderr]) stream.write = (text) => (current?.write(text), true);

async function run(socket, { args, env, cwd }) {
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.chdir(cwd);
  process.argv = [process.execPath, fileURLToPath(MAIN), ...args];
  const stop = () => current === socket && process.emit('SIGTERM');
  socket.on('end', stop).on('close', stop);
  await import(`${MAIN}?run=${++runs}`).catch((error) => socket.write(String(error.stack)));
  for (const signal of ['SIGINT', 'SIGTERM']) process.removeAllListeners(signal);
  current = undefined;
  socket.end();
}

createServer({ allowHalfOpen: true }, (socket) => {
  socket.on('error', () => {});
  if (current) return socket.destroy();
  current = socket;
  createInterface({ input: socket })
    .on('error', () => {})
    .once('line', (line) => run(socket, JSON.parse(line)));
}).listen(socketPath);

// The test run is over, or was killed.
process.on('disconnect', () => process.exit());
