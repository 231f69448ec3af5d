import { type CompiledProposal, PolicyCompiler } from '#policy/compiler';
import { PolicyEvaluator } from '#policy/evaluator';
import type { Source } from '#policy/language';
import { localPolicy } from '#policy/local-policy';
import { PolicyError } from '#policy/policy-error';
import { explain } from '#policy/proposal/explain';
import { Problem } from '#protocol/problem';
import { Failure } from './failure.js';
import { cell, type OutputOptions, show } from './output.js';
import { invalid, readInput, readSource, showVerdict } from './policy-files.js';

export interface OfflineOptions extends OutputOptions {
  readonly opa?: string;
  readonly template?: boolean;
}

async function withSource<T>(file: string, use: (source: Source) => Promise<T>): Promise<T> {
  const source = readSource(file);
  try {
    return await use(source);
  } catch (error) {
    if (error instanceof PolicyError) throw invalid(error.faults.map((fault) => ({ file, ...fault })));
    throw error instanceof Problem ? new Failure(error.message) : error;
  }
}

async function proposalOf({ language, text }: Source, { opa }: OfflineOptions): Promise<CompiledProposal> {
  if (language !== 'rego') throw PolicyError.at(undefined, 'a proposal or a template must be in Rego');
  return (await PolicyCompiler.create(opa)).compileProposal(text);
}

export async function evaluate(file: string, options: OfflineOptions & { input: string }): Promise<void> {
  const input = await readInput(options.input);
  const evaluator = new PolicyEvaluator();
  const { allowed, reason = 'allow is not true for this input' } = await withSource(file, async (source) =>
    evaluator.evaluate(
      await (options.template
        ? proposalOf(source, options)
        : localPolicy(file, source.text, source.language, options.opa)),
      input,
    ),
  ).finally(() => evaluator.close());
  showVerdict(options, { allowed, deny_reason: allowed ? null : reason });
}

export async function explainFile(file: string, options: OfflineOptions): Promise<void> {
  const { alternatives } = await withSource(file, (source) => proposalOf(source, options));
  const cases = explain(alternatives);
  const paragraphs = cases.map(({ heading, conditions, warning = [], unrestricted }) =>
    [heading, ...conditions.map((text) => `  - ${text}`), warning, unrestricted].flat().map(cell).join('\n'),
  );
  show(options, { cases }, () => paragraphs.join('\n\n'));
}
