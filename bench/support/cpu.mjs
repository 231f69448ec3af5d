// Where the CPU time goes, by process. It reads /proc, and gives nothing on a system that has none.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';

/** Linux counts in hundredths of a second. */
const MICROS_A_TICK = 10_000;

function statOf(pid) {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/.*\) /s, '').split(' ').map(Number);
    // Its own time, and that of its children that have ended.
    return {
      parent: fields[1],
      ticks: fields.slice(11, 15).reduce((a, b) => a + b),
      ofChildren: fields[13] + fields[14],
    };
  } catch {
    return { ticks: 0 };
  }
}

/** Microseconds so far, of this process's children that have ended. */
export function childMicros() {
  return (statOf('self').ofChildren ?? 0) * MICROS_A_TICK;
}

/** Microseconds so far, of each server and of PostgreSQL. */
export function cpuTimes({ children }) {
  if (!existsSync('/proc/self/stat')) return {};
  const pidFile = join(globalThis.testPostgres.folder, 'data', 'postmaster.pid');
  const postmaster = Number.parseInt(readFileSync(pidFile, 'utf8'));
  const backends = readdirSync('/proc')
    .filter(Number)
    .map(statOf)
    .filter(({ parent }) => parent === postmaster);
  const times = { postgres: [statOf(postmaster), ...backends].reduce((sum, { ticks }) => sum + ticks, 0) };
  for (const [name, { child }] of children) times[name] = statOf(child.pid).ticks;
  return Object.fromEntries(Object.entries(times).map(([name, ticks]) => [name, ticks * MICROS_A_TICK]));
}

/** Adds up what each process spends on calls. */
export class CpuMeter {
  totals = {};
  calls = 0;

  constructor(deployment) {
    this.deployment = deployment;
  }

  async during(calls, work) {
    const [before, own] = [cpuTimes(this.deployment), process.cpuUsage()];
    const result = await work();
    const { user, system } = process.cpuUsage(own);
    const spent = Object.entries(cpuTimes(this.deployment)).map(([name, micros]) => [name, micros - before[name]]);
    for (const [name, micros] of [...spent, ['load', user + system]])
      this.totals[name] = (this.totals[name] ?? 0) + micros;
    this.calls += calls;
    return result;
  }

  reset() {
    [this.totals, this.calls] = [{}, 0];
  }

  toString() {
    const each = Object.entries(this.totals).map(([name, micros]) => [name, Math.round(micros / this.calls)]);
    return each.flatMap(([name, micros]) => (micros >= 5 ? `${name} ${micros}` : [])).join(', ');
  }
}
