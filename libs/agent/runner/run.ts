import type { Allowance } from './allowance.js';
import { hashOf, stepEnded, stepStarted } from './events.js';
import type { RunPolicy, Step } from './formats.js';
import { type PreparedStep, Round, type Toolbox, verdictOn } from './round.js';
import { RunClock } from './run-clock.js';
import { RunGrants } from './run-grants.js';
import { RunLog } from './run-log.js';
import { type Planner, type RunHooks, type RunOptions, setUp, type StepOutcome, stepsIn } from './run-options.js';
import { judge, notDone, type Verdict } from './verdict.js';

export interface RunResult {
  /** How many steps are done. */
  readonly done: number;
  /** `done` only if every step is, and a planner had no more. */
  readonly status: 'done' | 'incomplete';
  readonly trace: string;
  /** Absent if `audit` is a function. */
  readonly auditFile?: string;
  readonly steps: readonly StepOutcome[];
  /** What went wrong outside any step, such as a grant that could not be revoked. */
  readonly warnings: readonly string[];
}

/**
 * Carries out a plan within a policy, under one approval for each protected resource, and records each event. A step
 * that fails costs that step. It rejects only for options that are not valid, a planner that throws, or a record that
 * cannot be stored, and it revokes its grants in every case.
 */
export async function runPlan(options: RunOptions): Promise<RunResult> {
  return new Run(options).carryOut();
}

export class Run {
  private readonly plan: readonly Step[] | Planner;
  private readonly policy: RunPolicy;
  private readonly toolbox: Toolbox;
  private readonly allowance: Allowance;
  private readonly stop: AbortSignal;
  private readonly clock: RunClock;
  private readonly log: RunLog;
  private readonly outcomes: StepOutcome[] = [];
  private readonly warnings: string[] = [];

  constructor(
    private readonly options: RunOptions,
    private readonly hooks: RunHooks = {},
  ) {
    this.plan = typeof options.plan === 'function' ? options.plan : stepsIn(options.plan);
    ({ policy: this.policy, toolbox: this.toolbox, allowance: this.allowance } = setUp(options));
    this.stop = options.signal ?? new AbortController().signal;
    this.clock = new RunClock(this.allowance.maxSeconds, this.stop);
    this.log = new RunLog(options);
  }

  /** What would run and what would be asked for. It calls no tool, asks nobody and writes nothing. */
  async preview(): Promise<Round> {
    const round = new Round(this.toolbox, this.allowance);
    await round.prepare(stepsIn(this.plan), this.stop);
    return round;
  }

  async carryOut(): Promise<RunResult> {
    const { plan, log } = this;
    try {
      await this.recordStart();
      const playing = typeof plan === 'function' ? this.follow(plan) : this.play(plan).then(() => true);
      const isWhole = await playing.catch(async (error: unknown) => {
        await this.recordEnd(false).catch(() => undefined);
        throw error;
      });
      const { outcomes: steps, warnings } = this;
      return { ...(await this.recordEnd(isWhole)), trace: log.trace, auditFile: log.path, steps, warnings };
    } finally {
      await log.close();
    }
  }

  /** Says whether the planner got to its end. */
  private async follow(planner: Planner): Promise<boolean> {
    while (!this.allowance.isOverrun) {
      const steps = await this.clock
        .spend((signal) => planner([...this.outcomes], signal))
        .catch((error: unknown) => {
          const { ending } = this.clock;
          if (!ending) throw error;
          this.warnings.push(ending);
          return null;
        });
      if (!steps?.length) return steps !== null;
      await this.play(stepsIn(steps));
    }
    return false;
  }

  private async play(steps: readonly Step[]): Promise<void> {
    const round = new Round(this.toolbox, this.allowance);
    const grants = new RunGrants(this.log, this.options.approve);
    try {
      await round.prepare(steps, this.stop);
      // A plan is approved as a whole, so a "no" stops its other steps too.
      const refusal = await grants.obtain(round.proposals(), this.stop);
      for (const step of round.steps) {
        const number = this.outcomes.length + 1;
        const verdict = await this.attempt(number, step, grants, refusal ?? this.clock.ending);
        await this.log.record(stepEnded(number, step, verdict));
        const outcome = { step: number, task: step.name, ...verdict };
        this.outcomes.push(outcome);
        await this.options.onStep?.(outcome);
      }
    } finally {
      await round.close();
      this.warnings.push(...(await grants.revoke()));
    }
  }

  private async attempt(number: number, step: PreparedStep, grants: RunGrants, refusal?: string): Promise<Verdict> {
    if ('verdict' in step) return step.verdict;
    if (refusal !== undefined) return notDone('blocked', refusal);
    const approval = grants.at(step.needs?.resource);
    await this.log.record(stepStarted(number, step, approval?.grant));
    this.hooks.onStepStart?.(number, step.name);
    try {
      const send = approval ? approval.agent.fetch(approval.grant) : fetch;
      return judge(await this.clock.spend((signal) => step.run(signal, send), step.timeout), this.options);
    } catch (error) {
      return verdictOn(error);
    }
  }

  private async recordStart(): Promise<void> {
    const { plan, policy, options } = this;
    const details = {
      ...(typeof plan !== 'function' && { steps: plan.length, planHash: hashOf(plan) }),
      policyHash: hashOf(policy),
      minCoverage: options.minCoverage,
      minSources: options.minSources,
      ...(await this.hooks.onStart?.(this.log.trace)),
    };
    await this.log.record({ type: 'run.started', outcome: 'success', details });
  }

  private async recordEnd(isWhole: boolean): Promise<Pick<RunResult, 'done' | 'status'>> {
    const done = this.outcomes.filter(({ status }) => status === 'done').length;
    const status = isWhole && done === this.outcomes.length ? 'done' : 'incomplete';
    const details = { done, steps: this.outcomes.length, status };
    await this.log.record({ type: 'run.ended', outcome: status === 'done' ? 'success' : 'failure', details });
    await this.log.seal();
    return { done, status };
  }
}
