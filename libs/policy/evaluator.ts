import { isMapping } from '#config/names';
import { type Decision, type Evaluation, Instances } from './instance.js';
import { Lane } from './lane.js';

/** A policy in the form that is enforced. */
export interface RunnablePolicy extends Omit<Evaluation, 'input'> {
  /** Whether its cost is known to be bounded by the input's size. */
  readonly bounded: boolean;
  /** The only members of the input that it can see; all of them if this is left out. */
  readonly reads?: readonly string[];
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
  evaluate(policy: RunnablePolicy, whole: unknown, caller = ''): Decision | Promise<Decision> {
    const { language, moduleHash, wasm, data, bounded, reads } = policy;
    const input = reads && isMapping(whole) ? pick(whole, reads) : whole;
    if (bounded) return this.inline.evaluate({ moduleHash, wasm, data, input });
    return this.inWorkers({ language, moduleHash, wasm, data, input }, `${moduleHash} ${caller}`);
  }

  /** What is still waiting is refused. */
  async close(): Promise<void> {
    await this.quick.close();
    await this.slow.close();
  }

  private async inWorkers(given: Evaluation, queue: string): Promise<Decision> {
    // The input goes as JSON would carry it, so that both threads see the same value.
    const evaluation = { ...given, input: JSON.parse(JSON.stringify(given.input)) as unknown };
    const first = await this.quick.run(queue, evaluation);
    return (first.ranOutOfTime ? await this.slow.run(queue, evaluation) : first).decision;
  }
}

function pick(input: Record<string, unknown>, names: readonly string[]): object {
  // Assigning to this name would set the prototype instead.
  if (names.includes('__proto__')) return input;
  const picked: Record<string, unknown> = {};
  for (const name of names) if (Object.hasOwn(input, name)) picked[name] = input[name];
  return picked;
}
