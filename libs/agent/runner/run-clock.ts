import { Blocked, unlessAborted } from './tool.js';

/** The time that a run has left. It runs only during {@link spend}. */
export class RunClock {
  private leftMs: number;

  constructor(
    private readonly seconds: number,
    private readonly stop: AbortSignal,
  ) {
    this.leftMs = seconds * 1000;
  }

  /** Why nothing more may run, if that is so. */
  get ending(): string | undefined {
    if (this.stop.aborted) return 'the run was stopped';
    return this.leftMs <= 0 ? `max_sec is ${this.seconds}, and that time is up` : undefined;
  }

  /** @param timeout in seconds, for this work alone */
  async spend<T>(work: (signal: AbortSignal) => T | Promise<T>, timeout = Infinity): Promise<T> {
    const { ending } = this;
    if (ending) throw new Blocked(ending);
    const [start, controller] = [performance.now(), new AbortController()];
    const isLast = this.leftMs <= timeout * 1000;
    const expire = (): void => {
      if (isLast) this.leftMs = 0;
      controller.abort(new Error(this.ending ?? `it did not answer within its timeout of ${timeout} s`));
    };
    const timer = setTimeout(expire, Math.min(this.leftMs, timeout * 1000));
    this.stop.addEventListener('abort', expire);
    try {
      return await unlessAborted(controller.signal, () => work(controller.signal));
    } finally {
      clearTimeout(timer);
      this.stop.removeEventListener('abort', expire);
      this.leftMs -= performance.now() - start;
    }
  }
}
