import { z } from 'zod';

const pattern = z.string().transform((source, context) => {
  try {
    return new RegExp(source, 'iu');
  } catch {
    context.addIssue({ code: 'custom', message: 'is not a valid regular expression' });
    return z.NEVER;
  }
});

const rule = z.strictObject({
  keywords: z.array(z.string()).min(1),
  pattern: pattern.optional(),
  tool: z.string().optional(),
  arguments: z.record(z.string(), z.string()).default({}),
});

const policy = z
  .strictObject({
    allowlist: z.array(z.string().min(1)),
    max_steps: z.coerce.number().int().positive(),
    max_sec: z.coerce.number().positive().max(86_400),
    budgets: z.record(z.string(), z.coerce.number().int().nonnegative()).default({}),
  })
  .refine(
    ({ allowlist, budgets }) => Object.keys(budgets).every((name) => allowlist.includes(name)),
    'has a budget for a tool that is not on its allowlist',
  );

export const settingsSchema = z.strictObject({
  resource: z.url(),
  'account-page': z.url(),
  policy,
  model: z
    .strictObject({ url: z.url().optional(), name: z.string().optional(), 'api-key': z.string().optional() })
    .refine(({ url, name }) => url === undefined || name !== undefined, 'needs a name when it has a url')
    .default({}),
  'mock-model': z.strictObject({
    rules: z.array(rule),
    replies: z.record(z.string(), z.string()),
    fallback: z.string(),
  }),
});

export type Settings = z.output<typeof settingsSchema>;
