import { text } from 'node:stream/consumers';
import { isMapping } from '#config/names';
import { readTextFile } from '#config/text-file';
import { languageOf, type Source } from '#policy/language';
import type { PolicyFault } from '#policy/policy-error';
import { EXIT, Failure } from './failure.js';
import { cell, type OutputOptions, show } from './output.js';

export interface Verdict {
  readonly allowed: boolean;
  readonly deny_reason: string | null;
}

export function readSource(file: string): Source {
  return { language: languageOf(file), text: readTextFile(file) };
}

export async function readInput(file: string): Promise<object> {
  const [name, json] = file === '-' ? ['standard input', await text(process.stdin)] : [file, readTextFile(file)];
  let input: unknown;
  try {
    input = JSON.parse(json);
  } catch (error) {
    throw new Failure(`${name} is not JSON: ${cell((error as Error).message)}`);
  }
  if (!isMapping(input)) throw new Failure(`${name} must hold one JSON object`);
  return input;
}

/** A line for each, as compilers write them and editors read them. */
export function invalid(errors: readonly (PolicyFault & { file: string })[]): Failure {
  const lines = errors.map(({ file, line, column, message }) =>
    cell(`${[file, line, column].filter(Boolean).join(':')}: ${message}`),
  );
  return new Failure(lines.join('\n'), EXIT.error, { valid: false, errors });
}

export function showVerdict(options: OutputOptions, verdict: Verdict): void {
  show(options, verdict, () => (verdict.allowed ? 'Allowed.' : `Denied: ${cell(verdict.deny_reason)}`));
  if (!verdict.allowed) process.exitCode = EXIT.denied;
}
