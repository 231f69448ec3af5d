// Preloaded into a process. Its wall clock is off by the milliseconds in the file SKEW_FILE, which SIGUSR2 has it read again.
import { readFileSync } from 'node:fs';
import process from 'node:process';

const read = () => Number(readFileSync(process.env.SKEW_FILE, 'utf8'));
let skew = read();
process.on('SIGUSR2', () => (skew = read()));

const trueNow = Date.now;
Date.now = () => trueNow() + skew;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget),
});
