import { MAX_FILE_BYTES } from '#config/bounded-file';
import { isMapping } from '#config/names';
import { readTextFile, textOf } from '#config/text-file';
import { languageOf, type Source } from '#policy/language';
import type { PolicyFault } from '#policy/policy-error';
import { MAX_JSON_DEPTH, nestsTooDeeply } from '#protocol/json';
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
  const [name, json] = file === '-' ? ['standard input', await piped()] : [file, readTextFile(file)];
  if (nestsTooDeeply(json)) throw new Failure(`${name} nests deeper than ${MAX_JSON_DEPTH} levels`);
  let input: unknown;
  try {
    input = JSON.parse(json);
  } catch (error) {
    throw new Failure(`${name} is not JSON: ${cell((error as Error).message)}`);
  }
  if (!isMapping(input)) throw new Failure(`${name} must hold one JSON object`);
  return input;
}

async function piped(): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_FILE_BYTES) throw new Failure('standard input is larger than the limit of 1 MiB');
    chunks.push(chunk);
  }
  return textOf(Buffer.concat(chunks), 'standard input');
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
