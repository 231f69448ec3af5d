import { readTextFile } from '#config/text-file';
import { PolicyCompiler } from '#policy/compiler';
import { PolicyEvaluator } from '#policy/evaluator';
import { PolicyError } from '#policy/policy-error';
import { explain } from '#policy/proposal/explain';
import { Problem } from '#protocol/problem';
import { Failure } from './failure.js';
import { cell, type OutputOptions, show } from './output.js';
import { invalid, readInput, showVerdict } from './policy-files.js';

export interface OfflineOptions extends OutputOptions {
  readonly opa?: string;
  readonly template?: boolean;
}

async function withSource<T>(
  file: string,
  { opa }: OfflineOptions,
  use: (compiler: PolicyCompiler, rego: string) => Promise<T>,
): Promise<T> {
  const rego = readTextFile(file);
  try {
    return await use(await PolicyCompiler.create(opa), rego);
  } catch (error) {
    if (error instanceof PolicyError) throw invalid(error.faults.map((fault) => ({ file, ...fault })));
    throw error instanceof Problem ? new Failure(error.message) : error;
  }
}

export async function evaluate(file: string, options: OfflineOptions & { input: string }): Promise<void> {
  const input = await readInput(options.input);
  const evaluator = new PolicyEvaluator();
  const { allowed, reason = 'allow is not true for this input' } = await withSource(
    file,
    options,
    async (compiler, rego) =>
      evaluator.evaluate(
        await (options.template ? compiler.compileProposal(rego) : compiler.compileOperatorPolicy(rego)),
        input,
      ),
  ).finally(() => evaluator.close());
  showVerdict(options, { allowed, deny_reason: allowed ? null : reason });
}

export async function explainFile(file: string, options: OfflineOptions): Promise<void> {
  const { alternatives } = await withSource(file, options, (compiler, rego) => compiler.compileProposal(rego));
  const cases = explain(alternatives);
  const paragraphs = cases.map(({ heading, conditions, warning = [], unrestricted }) =>
    [heading, ...conditions.map((text) => `  - ${text}`), warning, unrestricted].flat().map(cell).join('\n'),
  );
  show(options, { cases }, () => paragraphs.join('\n\n'));
}
