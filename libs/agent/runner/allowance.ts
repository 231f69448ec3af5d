import type { RunPolicy } from './formats.js';

/** What a run's policy still permits. A step is counted when it is let through, whatever becomes of it. */
export class Allowance {
  readonly maxSeconds: number;
  private readonly maxSteps: number;
  private readonly budgets: ReadonlyMap<string, number>;
  private readonly spent = new Map<string, number>();
  private steps = 0;

  constructor(private readonly policy: RunPolicy) {
    this.maxSeconds = policy.max_sec ?? 300;
    this.maxSteps = policy.max_steps ?? 100;
    this.budgets = new Map(Object.entries(policy.budgets ?? {}));
  }

  get isOverrun(): boolean {
    return this.steps > this.maxSteps;
  }

  /**
   * Gives the reason if the step may not run.
   *
   * @param names each name that the policy may know the step by, the most general first
   */
  take(names: readonly string[]): string | undefined {
    if (++this.steps > this.maxSteps) return `max_steps is ${this.maxSteps}`;
    if (!names.some((name) => this.policy.allowlist.includes(name)))
      return `${names.at(-1) ?? ''} is not on the allowlist`;
    const empty = names.find((name) => (this.spent.get(name) ?? 0) >= (this.budgets.get(name) ?? Infinity));
    if (empty !== undefined) return `the budget of ${empty}, ${this.budgets.get(empty) ?? 0}, is used up`;
    for (const name of names) this.spent.set(name, (this.spent.get(name) ?? 0) + 1);
    return undefined;
  }
}

/** A budget under a misspelt name would leave its tool without one. */
export function strayBudget({ allowlist, budgets = {} }: RunPolicy, tools: readonly string[]): string | undefined {
  const known = [...tools, ...allowlist].map(toolOf);
  return Object.keys(budgets).find((name) => !known.includes(toolOf(name)));
}

export const toolOf = (name: string): string => name.replace(/\..*/s, '');
