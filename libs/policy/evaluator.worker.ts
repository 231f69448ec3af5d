import { createRequire } from 'node:module';
import { createContext, Script } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import type { PolicySets } from './cedar/policy-sets.js';
import { type Evaluation, Instances } from './instance.js';
import type { Outcome } from './lane.js';

const MAX_TEXT_LENGTH = 4 * 1024 * 1024;

// opa-wasm's sprintf runs outside the Wasm memory and its limit, and cannot be replaced through the package's API. Its
// result is a rope, which costs nothing until it is read. This thread has its own copy of the package.
const builtIns = createRequire(createRequire(import.meta.url).resolve('@open-policy-agent/opa-wasm'))('./builtins') as {
  sprintf: (format: string, values: unknown[]) => string;
};
const { sprintf } = builtIns;
builtIns.sprintf = (format, values) => {
  // It would throw on a null.
  const text = sprintf(
    format,
    values.map((value) => value ?? 'null'),
  );
  if (text.length > MAX_TEXT_LENGTH) throw new Error('sprintf made too long a text');
  return text;
};

const instances = new Instances();
let policySets: Promise<PolicySets> | undefined;
const context = createContext({});
const script = new Script('run()');

// A rejection ends the thread, as a throw does.
parentPort?.on('message', (evaluation: Evaluation) => void answer(evaluation));

async function answer(evaluation: Evaluation): Promise<void> {
  let ranOutOfTime = false;
  const runner =
    evaluation.language === 'cedar'
      ? await (policySets ??= import('./cedar/policy-sets.js').then((cedar) => new cedar.PolicySets()))
      : instances;
  // A `vm` time-out interrupts running Wasm, which a timer cannot.
  const decision = runner.evaluate(evaluation, <T>(run: () => T): T => {
    context.run = run;
    try {
      return script.runInContext(context, { timeout: workerData as number }) as T;
    } catch (error) {
      ranOutOfTime = (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
      throw error;
    }
  });
  parentPort?.postMessage({ decision, ranOutOfTime } satisfies Outcome);
}
