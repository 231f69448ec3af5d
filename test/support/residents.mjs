// Lends resident processes to the tests, one command for each connection. Output and signals are the process's real ones.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:net';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers';
import { URL } from 'node:url';
import { V8_FLAGS } from './thrift.mjs';

const [socketPath] = process.argv.slice(2);
/** Apart, so that few processes have to load a server's modules. */
const pools = { servers: [], commands: [] };

function newResident() {
  const resident = fork(new URL('resident.mjs', import.meta.url), { execArgv: V8_FLAGS, stdio: 'pipe' });
  for (const stream of [resident.stdout, resident.stderr]) stream.setEncoding('utf8');
  return resident;
}

/** Gives a function that signals the command, for as long as it runs. */
function run(job, tell) {
  const idle = ['serve', 'demo', 'backup'].includes(job.args[0]) ? pools.servers : pools.commands;
  while (idle.at(-1)?.connected === false) idle.pop();
  const resident = idle.pop() ?? newResident();
  const endMark = `\0${randomUUID()}`;
  let open = 2;
  const end = (code) => {
    open = 0;
    resident.off('close', end);
    for (const stream of [resident.stdout, resident.stderr]) stream.removeAllListeners('data');
    // Not at once, since a signal that was sent just as the command ended may still end the resident.
    setTimeout(() => idle.push(resident), resident.killed ? 50 : 0);
    tell({ code });
  };
  for (const stream of ['stdout', 'stderr']) {
    resident[stream].on('data', (chunk) => {
      const [text, code] = chunk.split(endMark);
      tell({ stream, text });
      if (code && --open === 0) end(Number(code));
    });
  }
  resident.on('close', end).send({ ...job, endMark });
  return (signal) => open > 0 && resident.kill(signal);
}

createServer((socket) => {
  let kill;
  createInterface({ input: socket })
    .on('error', () => {})
    .on('line', (line) => {
      if (kill) kill(line);
      else kill = run(JSON.parse(line), (news) => socket.write(`${JSON.stringify(news)}\n`));
    });
  socket.on('error', () => {}).on('close', () => kill?.('SIGKILL'));
}).listen(socketPath, () => process.send('listening'));

process.on('disconnect', () => process.exit());
