import { buildPolicy } from '#agent/policy-builder';
import type { Round } from '#agent/runner/round';
import { revealLines } from '#protocol/text';
import { cell, type OutputOptions, show } from '../operator/output.js';

/** Says whether every step would be tried. */
export function showPreview(round: Round, options: OutputOptions): boolean {
  const steps = round.steps.map((step, index) => ({
    step: index + 1,
    task: step.name,
    ...('verdict' in step ? step.verdict : { status: 'ready', reasons: [] }),
  }));
  const proposals = round.proposals().map((each) => ({ ...each, policy: buildPolicy(...each.policy) }));
  show(options, { done: 0, status: 'dry-run', trace: null, audit_file: null, steps, proposals }, () =>
    [
      ...steps.map((step) => stepLine(step, steps.length)),
      ...proposals.map(
        ({ resource, policy, limits }) =>
          `\nAt ${cell(resource)} it would ask for, with the limits ${cell(limits)}:\n\n${revealLines(policy)}`,
      ),
      proposals.length === 0 ? 'It would ask for no approval. Nothing was run.' : 'Nothing was run.',
    ].join('\n'),
  );
  return steps.every(({ status }) => status === 'ready');
}

export function stepLine(
  { step, task, status, reasons }: { step: number; task: string; status: string; reasons: readonly string[] },
  total: number,
): string {
  return `[${step}/${total}] ${cell(task)}: ${status}${reasons.length > 0 ? ` (${cell(reasons.join('; '))})` : ''}`;
}
