// `npm run bench`. docs/performance.md has the method and the figures.
import process from 'node:process';
import { parseArgs } from 'node:util';
import { measureBigStore } from './big-store.mjs';
import { measureFlow } from './flow.mjs';
import { measureManyGrants, measureMemory } from './many-grants.mjs';
import { measureStarts } from './starts.mjs';
import { Deployment } from './support/deployment.mjs';
import { measureGateway, measureGuard } from './throughput.mjs';
import { measureVerifier } from './verify.mjs';

/** `store` is ahead of the others that use the guarded app, since it needs that app's database empty. */
const BENCHMARKS = {
  starts: measureStarts,
  verify: measureVerifier,
  flow: measureFlow,
  store: measureBigStore,
  guard: measureGuard,
  gateway: measureGateway,
  grants: measureManyGrants,
  memory: measureMemory,
};

const TARGETS = {
  verifyVsSignature: { atMost: 1.5 },
  guardVsBearerGuard: { atLeast: 1 },
  gatewayVsBearerProxy: { atLeast: 1.5 },
  flowVsBareProvider: { atMost: 2 },
  manyGrantsVsOne: { atLeast: 0.8 },
  bigStoreVsEmpty: { atLeast: 0.9 },
  addedLatencyMs: { atMost: 3 },
  revocationMs: { atMost: 250 },
  rssMb: { atMost: 400 },
  hostAppRssMb: { atMost: 400 },
  rssGrowthMb: { atMost: 10 },
  auditPageMs: { atMost: 50 },
  auditVerifyRssMb: { atMost: 200 },
  demoReadyMs: { atMost: 5000 },
  helpMs: { atMost: 200 },
};

const flag = { type: 'boolean' };
const { values, positionals } = parseArgs({ options: { json: flag, quick: flag }, allowPositionals: true });
const stray = positionals.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (stray) throw new Error(`there is no benchmark "${stray}"; there are: ${Object.keys(BENCHMARKS).join(', ')}`);

function report(key, { value, least, most, ours, theirs, unit, note }) {
  const { atLeast = -Infinity, atMost = Infinity } = TARGETS[key] ?? {};
  const isMet = value >= atLeast && value <= atMost;
  const parts = [
    `${key}: ${value.toFixed(2)}${most === undefined ? '' : ` (${least.toFixed(2)} to ${most.toFixed(2)})`}`,
    unit && `${Math.round(ours)} against ${Math.round(theirs)} ${unit}`,
    TARGETS[key] && `the target of ${TARGETS[key].atLeast ?? atMost} is ${isMet ? 'met' : 'MISSED'}`,
  ];
  process.stdout.write(`${parts.filter(Boolean).join('; ')}\n${note ? `  ${note}\n` : ''}`);
  if (!isMet) process.exitCode = 1;
}

const plan = { rounds: values.quick ? 5 : 11, quick: values.quick };
const figures = {};
const deployment = new Deployment();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => deployment.stop().then(() => process.exit(1)));
try {
  await deployment.start();
  for (const name of Object.keys(BENCHMARKS).filter((each) => positionals.length === 0 || positionals.includes(each))) {
    for (const [key, result] of Object.entries(await BENCHMARKS[name](deployment, plan))) {
      report(key, result);
      figures[key] = Number(result.value.toFixed(3));
    }
  }
} finally {
  await deployment.stop();
}
if (values.json) process.stdout.write(`${JSON.stringify(figures)}\n`);
