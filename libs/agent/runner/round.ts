import { isMapping } from '#config/names';
import { canonicalJson } from '#protocol/hash';
import type { Limits } from '#protocol/limits';
import { MAX_PROPOSAL_BYTES, MAX_PROPOSAL_CONDITIONS } from '#protocol/proposal';
import { type AllowedCall, buildPolicy } from '../policy-builder.js';
import { type Allowance, toolOf } from './allowance.js';
import type { Arguments, Plugin, Step } from './formats.js';
import { askEndpoint } from './plugins/http.js';
import type { McpServer, Need } from './plugins/mcp.js';
import { askProgram } from './plugins/subprocess.js';
import { Blocked, type Tool, unlessAborted } from './tool.js';
import { notDone, type Verdict } from './verdict.js';

const STEP_SECONDS = 30;

/** A grant's time starts when its page is shown, so it must also cover the reading. */
const READING_SECONDS = 600;

/** What a person is asked to approve at one resource. */
export interface RunProposal {
  readonly resource: string;
  readonly policy: readonly AllowedCall[];
  readonly limits: Limits;
}

export interface Toolbox {
  readonly tools: ReadonlyMap<string, Tool>;
  readonly plugins: readonly Plugin[];
}

interface Runnable {
  /** Seconds. */
  readonly timeout?: number;
  readonly needs?: Need;
  run(signal: AbortSignal, send: typeof fetch): unknown;
}

export type PreparedStep = { readonly step: Step; readonly name: string } & (Runnable | { readonly verdict: Verdict });

/** Steps that are known together, and so are approved together. A fixed plan is one round. */
export class Round {
  readonly steps: PreparedStep[] = [];
  private readonly servers = new Map<string, McpServer>();
  private readonly costs = new Map<string, string>();

  constructor(
    private readonly toolbox: Toolbox,
    private readonly allowance: Allowance,
  ) {}

  /** Settles all that can be settled ahead. It calls no tool. */
  async prepare(steps: readonly Step[], signal: AbortSignal): Promise<void> {
    for (const step of steps) {
      let name = step.task;
      try {
        const plugin = this.toolbox.plugins.find((each) => each.name === toolOf(step.task));
        const request = plugin && requestOf(step, plugin);
        if (request) name = `${plugin.name}.${request.op}`;
        const refusal = this.allowance.take(plugin ? [plugin.name, name] : [name]);
        if (refusal) throw new Blocked(refusal);
        const runnable = request
          ? await unlessAborted(signal, () => this.ofPlugin(plugin, request, step))
          : this.ofTool(step);
        if (step.max_cost && !runnable.needs)
          throw new Blocked('only a protected resource can hold a step to max_cost');
        if (runnable.needs) this.requireOneCost(runnable.needs);
        this.steps.push({ step, name, ...runnable });
      } catch (error) {
        this.steps.push({ step, name, verdict: verdictOn(error) });
      }
    }
    const [excess] = this.proposals().flatMap((proposal) => excessIn(proposal) ?? []);
    if (excess === undefined) return;
    for (const [index, { step, name, ...rest }] of this.steps.entries())
      if (!('verdict' in rest)) this.steps[index] = { step, name, verdict: notDone('blocked', excess) };
  }

  /** One for each resource, with a rule for each call. With one use for each rule, no call can stand in for another. */
  proposals(): RunProposal[] {
    const needs = this.steps.flatMap((step) => ('verdict' in step ? [] : (step.needs ?? [])));
    return [...new Set(needs.map(({ resource }) => resource))].map((resource) => {
      const policy = needs.filter((need) => need.resource === resource).map(({ call }) => call);
      const lifetime = Math.ceil(this.allowance.maxSeconds) + READING_SECONDS;
      const limits = { max_uses: policy.length, max_uses_per_rule: 1, expires_in: lifetime, delegation_allowed: false };
      return { resource, policy, limits };
    });
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.servers.values(), (server) => server.close()));
  }

  /** The server cannot tell two steps with the same call apart, so the looser rule would hold for both. */
  private requireOneCost({ resource, call: { maxCost, ...call } }: Need): void {
    const [key, cost] = [canonicalJson({ resource, call }), canonicalJson({ maxCost })];
    if ((this.costs.get(key) ?? cost) !== cost)
      throw new Blocked('an earlier step makes the same call with another max_cost');
    this.costs.set(key, cost);
  }

  private ofTool({ task, args = {} }: Step): Runnable {
    const tool = this.toolbox.tools.get(task);
    if (!tool) throw new Blocked(`there is no tool named ${task}`);
    return { run: (signal) => tool(args, signal) };
  }

  private async ofPlugin(plugin: Plugin, request: PluginRequest, step: Step): Promise<Runnable> {
    const { timeout = STEP_SECONDS } = plugin;
    if (plugin.kind === 'legacy_subprocess')
      return { timeout, run: (signal) => askProgram(plugin.cmd, request, signal) };
    if (plugin.kind === 'meta_http') return { timeout, run: (signal) => askEndpoint(plugin, request, signal) };
    const server = this.servers.get(plugin.name) ?? new (await import('./plugins/mcp.js')).McpServer(plugin.url);
    this.servers.set(plugin.name, server);
    const { args, needs } = await server.prepare(request.op, request.params, step.max_cost);
    return { timeout, needs, run: (signal, send) => server.call(request.op, args, send, signal) };
  }
}

/** Found out ahead, or the person would sign in, and approve other resources, for nothing. */
function excessIn({ resource, policy }: RunProposal): string | undefined {
  const rego = buildPolicy(...policy);
  const [bytes, conditions] = [Buffer.byteLength(rego), rego.match(/^ {2}input\./gm)?.length ?? 0];
  const share = Math.min(MAX_PROPOSAL_BYTES / bytes, MAX_PROPOSAL_CONDITIONS / conditions);
  if (share >= 1) return undefined;
  return `the ${policy.length} calls at ${resource} are too much for one approval; about ${Math.floor(policy.length * share)} would fit`;
}

interface PluginRequest {
  readonly op: string;
  readonly params: Arguments;
}

function requestOf({ task, args = {} }: Step, { name }: Plugin): PluginRequest {
  if (task !== name) return { op: operationNamed(task.slice(name.length + 1)), params: args };
  const { op = 'run', ...rest } = args;
  const { params = rest, ...stray } = rest;
  if (!isMapping(params) || (params !== rest && Object.keys(stray).length > 0))
    throw new Blocked('args.params must hold all of the parameters');
  return { op: operationNamed(op), params };
}

function operationNamed(op: unknown): string {
  if (typeof op === 'string' && /^\P{C}{1,128}$/u.test(op)) return op;
  throw new Blocked('the name of the operation must be 1 to 128 characters on one line');
}

export function verdictOn(error: unknown): Verdict {
  const reason = error instanceof Error ? error.message : String(error);
  return notDone(error instanceof Blocked ? 'blocked' : 'abstained', reason);
}
