import { Run, type RunResult } from '#agent/runner/run';
import type { RunHooks, RunOptions, StepOutcome } from '#agent/runner/run-options';
import { cut } from '#protocol/text';
import { hmacKeysIn } from '../operator/audit-input.js';
import { EXIT, Failure } from '../operator/failure.js';
import { cell, show } from '../operator/output.js';
import { writeBundle } from './bundle.js';
import { readPlan, readPlugins, readPolicy } from './files.js';
import type { RunCommandOptions } from './options.js';
import { showPreview, stepLine } from './preview.js';

const MAX_SHOWN_BYTES = 300;

export async function run(options: RunCommandOptions): Promise<void> {
  const { minCoverage, minSources, hmac = process.env.OAA_AUDIT_HMAC_KEY || undefined } = options;
  const [plan, policy] = [readPlan(options.plan), readPolicy(options.policy)];
  const plugins = options.plugins === undefined ? [] : readPlugins(options.plugins);
  const [hmacKey] = hmac === undefined ? [] : hmacKeysIn(hmac);
  if (options.backchannel && !options.dryRun && !process.env.OAA_ID_TOKEN)
    throw new Failure("--backchannel needs the person's ID token in OAA_ID_TOKEN");

  const stop = new AbortController();
  const settings: RunOptions = {
    ...{ plan, policy, plugins, minCoverage, minSources, hmacKey, signal: stop.signal },
    approve: async (...request) => (await import('./approval.js')).ask(options, ...request),
    onStep: (outcome) => report(outcome, plan.length, options),
  };
  let bundle: string | undefined;
  const running = created(settings, {
    onStepStart(step, task) {
      if (process.stderr.isTTY) process.stderr.write(`[${step}/${plan.length}] ${cell(task)}: running`);
    },
    async onStart(trace): Promise<Record<string, string>> {
      if (!options.bundle) return {};
      const { path, sha256 } = await writeBundle(trace, options, plugins);
      bundle = path;
      return { bundleSha256: sha256 };
    },
  });
  if (options.dryRun) {
    finish(showPreview(await running.preview(), options));
    return;
  }

  // The first signal lets the run revoke and close its record. A second ends it at once.
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(name, () => (stop.signal.aborted ? process.exit(EXIT.error) : stop.abort()));
  // With nobody left to read the progress, there are still grants to revoke.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => stop.abort());
  const result = await running.carryOut().catch(blameDisk);
  summarize(result, bundle, options);
  finish(result.status === 'done');
}

function created(settings: RunOptions, hooks: RunHooks): Run {
  try {
    return new Run(settings, hooks);
  } catch (error) {
    throw error instanceof TypeError ? new Failure(error.message) : error;
  }
}

function blameDisk(error: unknown): never {
  const { syscall, code } = error as NodeJS.ErrnoException;
  if (!syscall) throw error;
  throw new Failure(`the run was stopped, since its record cannot be written in ${process.cwd()} (${String(code)})`);
}

function report(outcome: StepOutcome, total: number, { output }: RunCommandOptions): void {
  if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
  const line = stepLine(outcome, total);
  if (output === 'json') return void process.stderr.write(`${line}\n`);
  const result = outcome.status === 'done' ? JSON.stringify(outcome.result) : '';
  const shown = cut(result, MAX_SHOWN_BYTES);
  process.stdout.write(`${line}${result && `\n      ${cell(shown)}${shown === result ? '' : '…'}`}\n`);
}

function summarize(result: RunResult, bundle: string | undefined, options: RunCommandOptions): void {
  const { done, status, trace, auditFile, steps, warnings } = result;
  for (const warning of warnings) process.stderr.write(`oaa: ${cell(warning)}\n`);
  show(options, { done, status, trace, audit_file: auditFile, bundle_file: bundle, steps }, () =>
    [
      `${done} of ${steps.length} steps done.`,
      `Audit: ${auditFile ?? ''}`,
      ...(bundle ? [`Bundle: ${bundle}`] : []),
    ].join('\n'),
  );
}

function finish(isWhole: boolean): void {
  if (!isWhole) process.exitCode = EXIT.denied;
}
