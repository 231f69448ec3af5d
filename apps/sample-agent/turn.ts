import type { User } from 'open-agent-auth';
import { runPlan, type Step, type StepOutcome, type ToolAnswer } from 'open-agent-auth/agent';
import type { Chats } from './chats.js';
import type { Question } from './consent.js';
import type { Settings } from './settings.js';
import type { ToolCall, ToolOutcome } from './storage.js';

/** A call for the runner to rule on. */
export interface Action {
  readonly call: ToolCall;
  /** Absent if the user has given no leave for it. */
  readonly permit?: {
    /** Who answers the call. */
    readonly source: string;
    make(signal: AbortSignal): ToolOutcome | Promise<ToolOutcome>;
  };
}

/** What the user gets when a run is over: words, or a consent page. */
export type Ending = { readonly text: string } | { readonly question: Question };

/** One run of the runner: all that the agent does before the user next has a say. */
export class Turn {
  private action?: Action;
  private answered?: ToolOutcome;
  private ending?: Ending;
  private readonly unshown: ToolOutcome[] = [];
  private readonly record = { trace: '', lines: '' };

  constructor(
    private readonly user: User,
    private readonly chats: Chats,
    private readonly policy: Settings['policy'],
    private readonly choose: (signal: AbortSignal) => Promise<Action | Ending>,
  ) {}

  /** @param approved the call that the user has just approved, which is the first step */
  async run(approved?: Action): Promise<Ending | undefined> {
    const { policy } = this;
    const maxSteps = policy.max_steps + (approved ? 1 : 0);
    const { steps, warnings } = await runPlan({
      plan: (sofar, signal) => (approved && sofar.length === 0 ? this.take(approved) : this.plan(sofar, signal)),
      policy: { ...policy, max_steps: maxSteps },
      tools: Object.fromEntries(policy.allowlist.map((name) => [name, (_args, signal) => this.call(signal)])),
      minCoverage: 1,
      audit: (line, trace) => this.store(line, trace),
      onStep: (outcome) => this.note(outcome),
    }).finally(() => this.show());
    if (steps.length > maxSteps) {
      return {
        text: `I have made ${policy.max_steps} calls in a row, so I am stopping here. Tell me if I should go on.`,
      };
    }
    return warnings.length > 0 ? { text: `I could not go on: ${warnings.join('; ')}.` } : this.ending;
  }

  private async plan(sofar: readonly StepOutcome[], signal: AbortSignal): Promise<Step[] | undefined> {
    await this.show();
    // After a "no" the model gets no turn, so it cannot pester the user with the same request.
    if (sofar.some(({ status }) => status !== 'done')) return undefined;
    const choice = await this.choose(signal);
    signal.throwIfAborted();
    if ('call' in choice) return this.take(choice);
    this.ending = choice;
    return undefined;
  }

  private take(action: Action): Step[] {
    this.action = action;
    this.answered = undefined;
    return [{ task: action.call.tool, args: action.call.arguments as Step['args'] }];
  }

  /** The evidence is the share of its five checks that the shop says the call has passed. */
  private async call(signal: AbortSignal): Promise<ToolAnswer> {
    const permit = this.action?.permit;
    if (!permit) throw new Error('the user has not approved it');
    const answered = await permit.make(signal);
    signal.throwIfAborted();
    this.answered = answered;
    const { status, result, reason = status, layers } = answered;
    if (status !== 'done') return { ok: false, reasons: [reason] };
    const coverage = layers ? layers.filter(({ outcome }) => outcome === 'passed').length / layers.length : 1;
    return { ok: true, result, evidence: { coverage, sources: [permit.source] } };
  }

  private note({ task, status, result, reasons }: StepOutcome): void {
    const { action, answered } = this;
    const call = { tool: task, arguments: action?.call.arguments ?? {}, layers: answered?.layers };
    // The shop's own refusal says more than that the runner abstained.
    if (answered && answered.status !== 'done') this.unshown.push(answered);
    else this.unshown.push({ ...call, status, ...(status === 'done' ? { result } : { reason: reasons.join('; ') }) });
  }

  private async show(): Promise<void> {
    for (const outcome of this.unshown.splice(0)) {
      await this.chats.add(this.user, { from: 'tool', ...outcome, run: this.record.trace });
    }
  }

  /** Nothing is stored until there is a step, so small talk leaves no record. */
  private async store(line: string, trace: string): Promise<void> {
    this.record.trace = trace;
    this.record.lines += `${line}\n`;
    if (this.action) await this.chats.saveRun(this.user, trace, this.record.lines);
  }
}
