import { z } from 'zod';
import { isMapping } from '#config/names';
import { asSentence } from '#infrastructure/http/problem.filter';
import { sourceIn, written } from '#policy/language';
import { PolicyError } from '#policy/policy-error';
import { invalidRequest, type Problem } from '#protocol/problem';
import { revealLines } from '#protocol/text';
import { epochSeconds } from '#protocol/time';
import type { Policy } from './answers.js';
import { linesOf } from './shown.js';
import { refusal, type View, type Visit } from './visit.js';

/** The gutter is drawn on the server, so it has numbers to spare for lines that are yet to be typed. */
const SPARE_LINES = 200;
const MIN_ROWS = 14;

const FIRST_POLICY = `package operator

too_large if input.transaction.amount > 500

allow if not too_large

deny_reason := "orders over 500 are not open to agents"
`;

const SAMPLE_INPUT = {
  operationType: 'purchase_product',
  context: { quantity: 1 },
  transaction: { amount: 750, currency: 'USD' },
  user: { id: 'alice' },
  agent: { id: 'example-agent' },
  request: { method: 'POST', path: '/orders' },
};

/** A browser sends every line break as CRLF. */
const lines = z
  .string()
  .default('')
  .transform((text) => text.replaceAll('\r\n', '\n'));

const tick = z.string().optional().transform(Boolean);

export const editorForm = z.object({
  action: z.enum(['check', 'try', 'save']),
  policyId: z.string().trim().default(''),
  version: z.string().optional(),
  language: z.enum(['rego', 'cedar']).default('rego'),
  /** The text, in either language. */
  rego: lines,
  description: lines,
  resource: z.string().default(''),
  template: tick,
  shadow: tick,
  input: lines,
});

type Form = z.output<typeof editorForm>;

interface Findings {
  readonly compiles?: true;
  readonly decision?: object;
  readonly problem?: Problem;
  readonly action?: Form['action'];
}

function inputOf(text: string): object {
  let input: unknown;
  try {
    input = JSON.parse(text);
  } catch (error) {
    throw invalidRequest(`the input is not JSON: ${(error as Error).message}`);
  }
  if (!isMapping(input)) throw invalidRequest('the input must be a JSON object');
  return input;
}

/** @param policy as it is stored; none for a new one */
export function editorView(visit: Visit, policy?: Policy, form?: Form, { problem, ...found }: Findings = {}): View {
  const input = JSON.stringify({ ...SAMPLE_INPUT, timestamp: epochSeconds() }, undefined, 2);
  const isStale = problem?.status === 409 && policy !== undefined;
  const { language, text } = sourceIn(policy ?? { rego: FIRST_POLICY });
  // Once the conflict has been shown, saving again is meant for the newer version.
  const typed = { language, rego: text, input, ...(form ?? policy), ...(isStale && { version: policy.version }) };
  const source = linesOf(typed.rego);
  const faults = problem instanceof PolicyError ? problem.faults : [];
  const gutter = Array.from({ length: source.length + SPARE_LINES }, (_, n) => ({
    source: source[n],
    fault: faults.find(({ line }) => line === n + 1)?.message,
  }));
  const data = {
    ...found,
    policy,
    gutter,
    rows: Math.max(MIN_ROWS, source.length + 3),
    faults: faults.map((fault) => ({ ...fault, source: fault.line && source[fault.line - 1]?.trim() })),
    error: problem && faults.length === 0 ? asSentence(problem.message) : undefined,
    isStale,
    // A field has to hold the text as it is, so what it would hide is spelled out beside it.
    spelledOut: revealLines(typed.rego) === typed.rego.replaceAll('\r\n', '\n') ? undefined : source,
    maySave: policy ? visit.can('policies.update', policy.resource) : visit.can('policies.create'),
    mayUnbind: visit.can('policies.update', null),
  };
  return { template: 'admin-policy', data, typed, status: problem?.status };
}

/** Does what the pressed button says. Whatever is refused, the page comes back with all that was typed. */
export async function submitEditor(visit: Visit, form: Form, policy?: Policy): Promise<View | string> {
  const { action, template, shadow, version } = form;
  const source = written({ language: form.language, text: form.rego });
  try {
    if (action === 'try') {
      const decision = await visit.read<object>('policies.evaluate', {
        ...source,
        template,
        input: inputOf(form.input),
      });
      return editorView(visit, policy, form, { action, decision });
    }
    if (action === 'check') {
      const { errors } = await visit.read<{ errors: PolicyError['faults'] }>('policies.validate', {
        ...source,
        template,
      });
      if (errors.length > 0) throw new PolicyError(errors);
      return editorView(visit, policy, form, { action, compiles: true });
    }
    const policyId = policy?.policyId ?? form.policyId;
    const draft = {
      policyId,
      ...source,
      template,
      shadow,
      resource: form.resource || null,
      description: form.description || null,
    };
    const saved = `/admin/policies/${encodeURIComponent(policyId)}?done=saved`;
    return await (policy
      ? visit.change('policies.update', { ...draft, version }, saved)
      : visit.change('policies.create', draft, saved));
  } catch (error) {
    return editorView(visit, policy, form, { action, problem: refusal(error) });
  }
}
