import { createContext, Script } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import { type Evaluation, Instances } from './instance.js';
import type { Outcome } from './lane.js';

const instances = new Instances();
const context = createContext({});
const script = new Script('run()');

parentPort?.on('message', (evaluation: Evaluation) => {
  let ranOutOfTime = false;
  // A `vm` time-out interrupts running Wasm, which a timer cannot.
  const decision = instances.evaluate(evaluation, <T>(run: () => T): T => {
    context.run = run;
    try {
      return script.runInContext(context, { timeout: workerData as number }) as T;
    } catch (error) {
      ranOutOfTime = (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
      throw error;
    }
  });
  parentPort?.postMessage({ decision, ranOutOfTime } satisfies Outcome);
});
