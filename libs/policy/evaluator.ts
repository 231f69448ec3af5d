import { type Decision, type Evaluation, Instances } from './instance.js';
import { Lane } from './lane.js';

/** A policy in the form that is enforced. */
export interface RunnablePolicy extends Omit<Evaluation, 'input'> {
  /** Whether its cost is known to be bounded by the input's size. */
  readonly bounded: boolean;
}

/**
 * Running Wasm cannot be interrupted from its own thread, so only a bounded policy runs there. Any other gets a short
 * try in one worker, and if that is not enough, its full time in a second. So only the slow wait behind the slow.
 */
export class PolicyEvaluator {
  private readonly inline = new Instances();
  private readonly quick = new Lane({ deadlineMs: 20, maxWaitingEach: 1000 });
  private readonly slow = new Lane({ deadlineMs: 250, maxWaitingEach: 32 });

  /** @param caller whoever must not be able to crowd others out, such as a grant */
  async evaluate(policy: RunnablePolicy, input: unknown, caller = ''): Promise<Decision> {
    const { language, moduleHash, wasm, data, bounded } = policy;
    if (bounded) return this.inline.evaluate({ moduleHash, wasm, data, input });
    // The input goes as JSON would carry it, so that both threads see the same value.
    const evaluation = { language, moduleHash, wasm, data, input: JSON.parse(JSON.stringify(input)) as unknown };
    const queue = `${moduleHash} ${caller}`;
    const first = await this.quick.run(queue, evaluation);
    return (first.ranOutOfTime ? await this.slow.run(queue, evaluation) : first).decision;
  }

  /** What is still waiting is refused. */
  async close(): Promise<void> {
    await this.quick.close();
    await this.slow.close();
  }
}
