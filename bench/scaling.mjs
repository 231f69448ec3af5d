// `npm run bench:scaling`: the cost of each kind of input at a usual size and at ten times that. docs/limits.md has the figures.
import process from 'node:process';
import { childMicros } from './support/cpu.mjs';
import { INPUTS } from './support/inputs.mjs';

/** Proportional is 10, and quadratic 100. The rest is room for caches and the collector. */
const AT_MOST = 20;
const ROUNDS = 3;
const ROUND_MICROS = 100_000;

function cpuMicros() {
  const { user, system } = process.cpuUsage();
  return user + system + childMicros();
}

async function microsEach(run) {
  const start = cpuMicros();
  for (let [done, batch] = [0, 1]; ; batch *= 2) {
    for (let n = 0; n < batch; n++) await run();
    done += batch;
    const spent = cpuMicros() - start;
    if (spent >= ROUND_MICROS) return spent / done;
  }
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const chosen = INPUTS.filter(({ name }) => name.includes(process.argv[2] ?? ''));
if (chosen.length === 0) throw new Error(`no input is named "${process.argv[2]}"`);

for (const { name, usual, unit, prepare } of chosen) {
  const runs = [await prepare(usual), await prepare(10 * usual)];
  const rounds = [];
  // The first round only warms up.
  for (let round = 0; round <= ROUNDS; round++) rounds.push([await microsEach(runs[0]), await microsEach(runs[1])]);
  const [small, large] = [0, 1].map((n) => median(rounds.slice(1).map((pair) => pair[n])) / 1000);
  const isMet = large / small <= AT_MOST;
  const figures = `${small.toFixed(3)} ms, then ${large.toFixed(3)} ms: ${(large / small).toFixed(1)} times`;
  process.stdout.write(`${name}, ${usual} ${unit}: ${figures}${isMet ? '' : `; the target of ${AT_MOST} is MISSED`}\n`);
  if (!isMet) process.exitCode = 1;
}
