import { z } from 'zod';
import { parse } from '#protocol/problem';
import { Allowance, strayBudget } from './allowance.js';
import * as formats from './formats.js';
import type { Toolbox } from './round.js';
import type { Approve } from './run-grants.js';
import type { AuditOptions } from './run-log.js';
import { echo, type Tool } from './tool.js';
import type { Thresholds, Verdict } from './verdict.js';

export interface StepOutcome extends Verdict {
  /** Counts from 1. */
  readonly step: number;
  /** For a plugin, `<plugin>.<op>`. */
  readonly task: string;
}

/** Gives the next steps, which are approved together, or nothing to end the run. Its time counts towards `max_sec`. */
export type Planner = (
  sofar: readonly StepOutcome[],
  signal: AbortSignal,
) => readonly formats.Step[] | undefined | Promise<readonly formats.Step[] | undefined>;

export interface RunOptions extends Thresholds, AuditOptions {
  readonly plan: readonly formats.Step[] | Planner;
  readonly policy: formats.RunPolicy;
  readonly plugins?: readonly formats.Plugin[];
  /** Functions of your own, by name. */
  readonly tools?: Readonly<Record<string, Tool>>;
  /** Needed for steps on a protected resource. */
  readonly approve?: Approve;
  /** Ends the step that is running, blocks the rest, and revokes. */
  readonly signal?: AbortSignal;
  readonly onStep?: (outcome: StepOutcome) => unknown;
}

/** What the command adds. Not a part of the public API. */
export interface RunHooks {
  /** Gives what is to go into the first record. */
  readonly onStart?: (trace: string) => Promise<Record<string, string>>;
  readonly onStepStart?: (step: number, task: string) => void;
}

const settings = z.object({
  policy: formats.policy,
  plugins: formats.plugins.default([]),
  minCoverage: z.number().min(0).max(1).optional(),
  minSources: z.int().nonnegative().optional(),
});

export function stepsIn(given: unknown): formats.Step[] {
  return parse(z.object({ plan: formats.plan }), { plan: given }, (detail) => new TypeError(detail)).plan;
}

/** @throws TypeError if the options are not valid */
export function setUp(options: RunOptions): { policy: formats.RunPolicy; toolbox: Toolbox; allowance: Allowance } {
  const { policy, plugins } = parse(settings, options, (detail) => new TypeError(detail));
  const tools = new Map([['echo', echo], ...Object.entries(options.tools ?? {})]);
  const names = plugins.map(({ name }) => name);
  const taken = [...tools.keys()].find((tool) => names.some((name) => `${tool}.`.startsWith(`${name}.`)));
  if (taken) throw new TypeError(`tools: the name "${taken}" is a plugin's`);
  const stray = strayBudget(policy, [...tools.keys(), ...names]);
  if (stray) throw new TypeError(`policy.budgets: "${stray}" is no tool, and is not on the allowlist`);
  return { policy, toolbox: { tools, plugins }, allowance: new Allowance(policy) };
}
