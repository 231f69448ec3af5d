import { execFile, type ExecFileException } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { parseTar } from 'nanotar';
import { unavailable } from '#protocol/problem';
import { type Module, readAst, ruleName } from './ast.js';
import { type Answer, remembered } from './opa-answers.js';
import type { Dialect, OpaBinary } from './opa-binary.js';
import { PolicyError, type PolicyFault } from './policy-error.js';

const DEADLINE_MS = 5000;
const SOURCE_FILE = 'policy.rego';
const BUNDLE_FILE = 'bundle.tar.gz';

export interface ParsedRego {
  readonly module: Module;
  readonly dialect: Dialect;
}

/** The OPA command line. Sources reach it as files in a private folder, never as arguments. */
export class Opa {
  constructor(private readonly binary: OpaBinary) {}

  /** People write both dialects and rarely say which. v1 goes first, since v0 misreads `allow if {` as two rules. */
  async parse(source: string): Promise<ParsedRego> {
    try {
      return await this.parseAs('v1', source);
    } catch (v1Error) {
      if (!(v1Error instanceof PolicyError)) throw v1Error;
      const parsed = await this.parseAs('v0', source).catch((v0Error: unknown) => {
        throw /\bif\b/.test(source.replace(/"(?:[^"\\\n]|\\.)*"|`[^`]*`|#.*/g, '')) ? v1Error : v0Error;
      });
      if (parsed.module.rules?.some((rule) => ['if', 'contains'].includes(ruleName(rule)))) throw v1Error;
      return parsed;
    }
  }

  /** Compiles `source`, and `extra` beside it, to a Wasm module with one entry point. */
  async build(dialect: Dialect, entrypoint: string, source: string, extra?: string): Promise<Uint8Array> {
    const files = { [SOURCE_FILE]: source, ...(extra !== undefined && { 'extra.rego': extra }) };
    const target = ['--target', 'wasm', '--entrypoint', entrypoint, '--output', BUNDLE_FILE];
    const bundle = await this.ask(['build', ...this.flagFor(dialect), ...target], files, BUNDLE_FILE);
    const wasm = parseTar(gunzipSync(bundle)).find(({ name }) => name.endsWith('policy.wasm'))?.data;
    if (!wasm) throw unavailable('the policy compiler made no Wasm module');
    return wasm;
  }

  private async parseAs(dialect: Dialect, source: string): Promise<ParsedRego> {
    const format = ['--format', 'json', '--json-include', 'locations,-comments'];
    const tree = await this.ask(['parse', ...this.flagFor(dialect), ...format], { [SOURCE_FILE]: source });
    return { module: readAst(tree.toString()), dialect };
  }

  private flagFor(dialect: Dialect): string[] {
    return dialect === this.binary.defaultDialect ? [] : [`--${dialect}-compatible`];
  }

  /** Gives what OPA wrote to `outputFile`, or else printed. */
  private async ask(args: string[], files: Record<string, string>, outputFile?: string): Promise<Buffer> {
    const { isOk, output } = await remembered([this.binary.path, args, files], async () => {
      const folder = await mkdtemp(join(tmpdir(), 'oaa-rego-'));
      try {
        await Promise.all(Object.entries(files).map(([name, text]) => writeFile(join(folder, name), text)));
        const answer = await this.run(folder, [...args, ...Object.keys(files)]);
        return answer.isOk && outputFile ? { isOk: true, output: await readFile(join(folder, outputFile)) } : answer;
      } finally {
        await rm(folder, { recursive: true, force: true });
      }
    });
    if (!isOk) throw new PolicyError(faultsIn(output.toString()).slice(0, 5));
    return output;
  }

  private async run(cwd: string, args: string[]): Promise<Answer> {
    try {
      const options = { cwd, timeout: DEADLINE_MS, maxBuffer: 64 * 1024 * 1024, killSignal: 'SIGKILL' } as const;
      return { isOk: true, output: Buffer.from((await promisify(execFile)(this.binary.path, args, options)).stdout) };
    } catch (error) {
      const { code, killed, stdout = '', stderr = '' } = error as ExecFileException;
      if (killed || code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER') {
        throw PolicyError.at(
          undefined,
          `the policy is too complex to compile in ${DEADLINE_MS / 1000} s; make it smaller or nest it less`,
        );
      }
      // The error itself is not kept as a cause: it quotes the compiler's output, and so the policy.
      if (typeof code !== 'number') throw unavailable(`the policy compiler could not be run (${String(code)})`);
      return { isOk: false, output: Buffer.from(stderr || stdout) };
    }
  }
}

/** `opa parse` reports in JSON and `opa build` in text. */
function faultsIn(output: string): PolicyFault[] {
  if (output.startsWith('{')) {
    const { errors } = JSON.parse(output) as { errors: { message: string; location?: { row: number } }[] };
    return errors.map(({ message, location }) => ({
      line: location?.row || undefined,
      message: message.slice(0, 200),
    }));
  }
  const faults = [...output.matchAll(/\b(\w+\.rego):(\d+): rego_\w+: (.{1,200})/g)].map(
    ([, file, line, message = '']) => ({
      line: file === SOURCE_FILE ? Number(line) : undefined,
      message,
    }),
  );
  return faults.length > 0 ? faults : [{ message: output.replace(/\n.*/s, '').slice(0, 200) }];
}
