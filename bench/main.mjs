// `npm run bench`. docs/performance.md has the method and the figures.
import process from 'node:process';
import { parseArgs } from 'node:util';
import { Deployment } from './support/deployment.mjs';
import { measureGateway, measureGuard } from './throughput.mjs';
import { measureVerifier } from './verify.mjs';

const BENCHMARKS = { verify: measureVerifier, guard: measureGuard, gateway: measureGateway };

const TARGETS = {
  verifyVsSignature: { atMost: 1.5 },
  guardVsBearerGuard: { atLeast: 1 },
  gatewayVsBearerProxy: { atLeast: 1.5 },
  addedLatencyMs: { atMost: 3 },
};

const flag = { type: 'boolean' };
const { values, positionals } = parseArgs({ options: { json: flag, quick: flag }, allowPositionals: true });
const stray = positionals.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (stray) throw new Error(`there is no benchmark "${stray}"; there are: ${Object.keys(BENCHMARKS).join(', ')}`);

function report(key, { value, least, most, ours, theirs, unit }) {
  const { atLeast = -Infinity, atMost = Infinity } = TARGETS[key] ?? {};
  const isMet = value >= atLeast && value <= atMost;
  const parts = [
    `${key}: ${value.toFixed(2)} (${least.toFixed(2)} to ${most.toFixed(2)})`,
    unit && `${Math.round(ours)} against ${Math.round(theirs)} ${unit}`,
    TARGETS[key] && `the target of ${TARGETS[key].atLeast ?? atMost} is ${isMet ? 'met' : 'MISSED'}`,
  ];
  process.stdout.write(`${parts.filter(Boolean).join('; ')}\n`);
  if (!isMet) process.exitCode = 1;
}

const figures = {};
const deployment = new Deployment();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => deployment.stop().then(() => process.exit(1)));
try {
  await deployment.start();
  for (const name of positionals.length > 0 ? new Set(positionals) : Object.keys(BENCHMARKS)) {
    for (const [key, result] of Object.entries(await BENCHMARKS[name](deployment, values.quick ? 5 : 11))) {
      report(key, result);
      figures[key] = Number(result.value.toFixed(3));
    }
  }
} finally {
  await deployment.stop();
}
if (values.json) process.stdout.write(`${JSON.stringify(figures)}\n`);
