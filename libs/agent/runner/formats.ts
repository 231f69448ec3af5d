import { z } from 'zod';
import type { Json } from '#protocol/json';
import { cost, type Cost } from '#protocol/limits';
import { label } from '#protocol/text';

const MAX_STEPS = 10_000;
const DAY = 86_400;

export type Arguments = Readonly<Record<string, Json>>;

export interface Step {
  /** A tool. For an MCP plugin it is `<plugin>.<tool>`, or the plugin's name with the tool in `args.op`. */
  readonly task: string;
  readonly args?: Arguments;
  /** For a step on a protected resource: the most that it may cost. It is a part of what the person approves. */
  readonly max_cost?: Cost;
}

export interface RunPolicy {
  /** The tools that may run. A plugin's name stands for all that it does, and `<plugin>.<op>` for one thing. */
  readonly allowlist: readonly string[];
  /** 100 by default. */
  readonly max_steps?: number;
  /** For the whole run, less the wait for approval; 300 by default. */
  readonly max_sec?: number;
  /** How often each tool may be tried, by the names of `allowlist`. */
  readonly budgets?: Readonly<Record<string, number>>;
}

export type Plugin = {
  readonly name: string;
  /** Seconds for one step; 30 by default. */
  readonly timeout?: number;
} & (
  | { readonly kind: 'legacy_subprocess'; readonly cmd: readonly string[] }
  | {
      readonly kind: 'meta_http';
      readonly endpoint: string;
      readonly headers?: Readonly<Record<string, string>>;
      readonly auth_token?: string;
    }
  | { readonly kind: 'mcp'; readonly url: string }
);

/** YAML writes "none" as a key with no value. */
function optional<T>(schema: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> {
  return schema
    .nullable()
    .transform((value) => value ?? undefined)
    .optional();
}

const toolName = label(200).min(1);
const seconds = z.number().positive().max(DAY);
const headerText = z.string().regex(/^[ -~]*$/, 'must be one line of ASCII');

const httpUrl = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).refine((text) => {
  const url = URL.parse(text);
  return !url?.username && !url?.password;
}, 'must have no user name or password');

// Unknown members are refused everywhere: a misspelt budget must not turn into no budget.

export const plan: z.ZodType<Step[]> = z
  .array(
    z.strictObject({ task: toolName, args: optional(z.record(z.string(), z.json())), max_cost: optional(cost) }),
    'must be a list of {task, args}',
  )
  .min(1, 'has no steps')
  .max(MAX_STEPS, `may have ${MAX_STEPS} steps at most`);

export const policy: z.ZodType<RunPolicy> = z.strictObject({
  allowlist: z.array(toolName),
  max_steps: optional(z.int().nonnegative()),
  max_sec: optional(seconds),
  budgets: optional(z.record(z.string(), z.int().nonnegative())),
});

const common = {
  name: z.string().regex(/^[\w-]{1,64}$/, 'may hold letters, digits, - and _'),
  timeout: optional(seconds),
};

const command = z.preprocess(
  (given) => (typeof given === 'string' && !/\s/.test(given) ? [given] : given),
  z
    .array(
      z.union([z.string(), z.number().transform(String)]),
      'must be a list such as [python3, tool.py]: no shell splits it',
    )
    .refine((words) => words[0] && words.every((word) => !word.includes('\0')), 'must name a program'),
);

export const plugins: z.ZodType<Plugin[]> = z
  .array(
    z.discriminatedUnion('kind', [
      z.strictObject({ ...common, kind: z.literal('legacy_subprocess'), cmd: command }),
      z.strictObject({
        ...common,
        kind: z.literal('meta_http'),
        endpoint: httpUrl,
        headers: optional(z.record(z.string().regex(/^[\w-]+$/), headerText)),
        auth_token: optional(headerText),
      }),
      z.strictObject({ ...common, kind: z.literal('mcp'), url: httpUrl }),
    ]),
  )
  .superRefine((all, context) => {
    const names = ['echo', ...all.map(({ name }) => name)];
    const twice = names.find((name, index) => names.indexOf(name) < index);
    if (twice) context.addIssue({ code: 'custom', message: `the name "${twice}" is taken` });
  });
