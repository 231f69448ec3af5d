import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { unavailable } from '#protocol/problem';
import type { Decision, Evaluation } from './instance.js';

const MAX_WAITING = 5000;

export interface Outcome {
  readonly decision: Decision;
  readonly ranOutOfTime: boolean;
}

interface Job {
  readonly evaluation: Evaluation;
  resolve(outcome: Outcome): void;
  reject(error: unknown): void;
}

/** One worker with one deadline. Its queues take turns, so a long one holds another up by one evaluation at most. */
export class Lane {
  private readonly queues = new Map<string, Job[]>();
  private waiting = 0;
  private working?: Promise<void>;
  private worker?: Worker;

  constructor(private readonly limits: { readonly deadlineMs: number; readonly maxWaitingEach: number }) {}

  run(name: string, evaluation: Evaluation): Promise<Outcome> {
    const queue = this.queues.get(name) ?? [];
    if (queue.length >= this.limits.maxWaitingEach || this.waiting >= MAX_WAITING)
      return Promise.reject(unavailable('too many calls are waiting for a policy'));
    return new Promise((resolve, reject) => {
      queue.push({ evaluation, resolve, reject });
      this.queues.set(name, queue);
      this.waiting++;
      this.working ??= this.work();
    });
  }

  async close(): Promise<void> {
    for (const queue of this.queues.values()) {
      this.waiting -= queue.length;
      for (const job of queue.splice(0)) job.reject(unavailable('this server is stopping'));
    }
    await this.working;
    await this.worker?.terminate();
    this.worker = undefined;
  }

  private async work(): Promise<void> {
    // A Map's iterator goes on to what is added meanwhile, so setting a queue anew sends it to the back.
    for (const [name, queue] of this.queues) {
      const job = queue.shift();
      if (job) {
        this.waiting--;
        await this.inWorker(job.evaluation).then(
          (outcome) => job.resolve(outcome),
          (error: unknown) => job.reject(error),
        );
      }
      this.queues.delete(name);
      if (queue.length > 0) this.queues.set(name, queue);
    }
    this.working = undefined;
  }

  private async inWorker(evaluation: Evaluation): Promise<Outcome> {
    // No `resourceLimits`: one large allocation past a worker's heap limit ends the whole process.
    const worker = (this.worker ??= new Worker(new URL('evaluator.worker.js', import.meta.url), {
      workerData: this.limits.deadlineMs,
    }));
    try {
      worker.ref();
      worker.postMessage(evaluation);
      return ((await once(worker, 'message')) as [Outcome])[0];
    } catch (error) {
      this.worker = undefined;
      throw unavailable('the policy worker stopped', error);
    } finally {
      worker.unref();
    }
  }
}
