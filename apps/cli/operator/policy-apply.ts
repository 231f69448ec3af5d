import { readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import { unifiedDiff } from '#policy/diff';
import { type Source, sourceIn, type Written, written } from '#policy/language';
import type { PolicyFault } from '#policy/policy-error';
import { policyId as policyIdSchema } from '#policy/policy-id';
import { Api, isPending } from './api.js';
import { allOf } from './every-page.js';
import { Failure } from './failure.js';
import { cell, Progress, show } from './output.js';
import {
  type ChangeOptions,
  type Difference,
  differenceText,
  pathOf,
  POLICIES,
  type Policy,
  useOf,
} from './policies.js';
import { invalid, readSource } from './policy-files.js';
import { faultsOf } from './policy-trials.js';

type Use = Pick<Policy, 'resource' | 'shadow' | 'template'>;

interface Step extends Difference {
  readonly policyId: string;
  readonly change: 'create' | 'update' | 'none';
  readonly version?: number;
  readonly use: Use;
  readonly source: Source;
}

/** Every file is compiled before any is sent, so that one mistake does not leave half a folder in force. */
export async function apply(folder: string, options: ChangeOptions & { dryRun?: boolean }): Promise<void> {
  const api = Api.open(options);
  const files = filesIn(folder).map(({ policyId, file }) => ({ policyId, file, source: readSource(file) }));
  const resource = typeof options.resource === 'string' ? await issuerOf(api, options.resource) : undefined;
  const known = new Set((await allOf<Policy>(api, POLICIES, 'policies')).map(({ policyId }) => policyId));
  const progress = new Progress();
  const steps: Step[] = [];
  const errors: (PolicyFault & { file: string })[] = [];
  for (const { policyId, file, source } of files) {
    progress.update(`Checking ${cell(file)}`);
    const old = known.has(policyId) ? await api.json<Policy & Written>('GET', pathOf(policyId)) : undefined;
    const step = stepFor(policyId, source, { resource, shadow: options.shadow, template: options.template }, old);
    steps.push(step);
    if (step.change === 'none') continue;
    const faults = [...misuseIn(step), ...(await faultsOf(api, source, step.use.template))];
    errors.push(...faults.map((fault) => ({ file, ...fault })));
  }
  progress.end();
  if (errors.length > 0) throw invalid(errors);

  const policies: object[] = [];
  for (const step of steps) {
    const { policyId, change, use, diff, changed } = step;
    const answer = options.dryRun || change === 'none' ? undefined : await send(api, step, policies);
    const approval = isPending(answer) ? answer.approval : undefined;
    policies.push({ policyId, change, ...use, diff, changed, approval });
    if (options.output === 'text') show(options, undefined, () => lineFor(step, options.dryRun, approval?.id));
  }
  if (options.output === 'json') show(options, { dryRun: options.dryRun ?? false, policies }, () => '');
}

/** Hidden files and OPA's own tests are no policies. */
function filesIn(folder: string): { policyId: string; file: string }[] {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => /^[^.].*((?<!_test)\.rego|\.cedar)$/i.test(name));
  } catch (error) {
    throw new Failure(`cannot read the folder ${folder} (${String((error as NodeJS.ErrnoException).code)})`);
  }
  if (names.length === 0) throw new Failure(`${folder} holds no .rego file and no .cedar file`);
  const files = names.sort().map((name) => ({ policyId: parse(name).name, file: join(folder, name) }));
  const twice = files.find(({ policyId }, index) => files.findIndex((other) => other.policyId === policyId) < index);
  if (twice) throw new Failure(`${folder} holds two files for the policy ${cell(twice.policyId)}`);
  return files;
}

async function issuerOf(api: Api, named: string): Promise<string> {
  const { roles } = await api.json<{ roles: Record<'name' | 'type' | 'issuer', string>[] }>('GET', '/api/v1/status');
  const resources = roles.filter(({ type }) => type === 'resource-server');
  const found = resources.find(({ name, issuer }) => [name, issuer, `${issuer}/`].includes(named));
  if (!found) throw new Failure(`--resource takes ${cell(resources.map(({ issuer }) => issuer))}`);
  return found.issuer;
}

function stepFor(policyId: string, source: Source, asked: Partial<Use>, old?: Policy & Written): Step {
  const diff = unifiedDiff(sourceIn(old ?? {}).text, source.text);
  // What is enforced and unchanged has nothing new to try.
  const isSettled = old?.enforcedVersion === old?.version && old !== undefined && !diff;
  const use = {
    resource: asked.resource ?? old?.resource ?? null,
    shadow: !isSettled && (asked.shadow ?? old?.shadow ?? false),
    template: asked.template ?? old?.template ?? false,
  };
  const changed = (['resource', 'shadow', 'template'] as const)
    .filter((name) => old && old[name] !== use[name])
    .map((name) => ({ name, from: old?.[name], to: use[name] }));
  const change = old ? (diff || changed.length > 0 ? 'update' : 'none') : 'create';
  return { policyId, change, version: old?.version, use, source, diff, changed };
}

function misuseIn({ policyId, use: { resource, shadow, template } }: Step): { message: string }[] {
  const id = policyIdSchema.safeParse(policyId).error?.issues[0]?.message;
  return [
    id && `its name, which is the policy's id, ${id}`,
    shadow && resource === null && 'a policy in shadow needs --resource',
    template && resource !== null && 'a policy guards a resource or is a template, not both',
  ].flatMap((message) => (message ? [{ message }] : []));
}

/** @param done goes with a failure, so that a program learns how far it got */
async function send(api: Api, { policyId, change, version, use, source }: Step, done: object[]): Promise<object> {
  try {
    if (change === 'create')
      return await api.json('POST', POLICIES, { body: { policyId, ...written(source), ...use } });
    return await api.json('PATCH', pathOf(policyId), { body: { version, ...written(source), ...use } });
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    throw new Failure(`${policyId}: ${error.message}`, error.exitCode, { ...error.members, policies: done });
  }
}

function lineFor(step: Step, isDryRun = false, approval?: string): string {
  const { policyId, change, use } = step;
  if (change === 'none') return `${cell(policyId)}: unchanged`;
  if (approval) return `${cell(policyId)}: waits for another operator to run oaa approve accept ${cell(approval)}`;
  const line = cell(`${policyId}: ${isDryRun ? 'would be ' : ''}${change}d, ${useOf(use)}`);
  return isDryRun && change === 'update' ? `${line}\n${differenceText(step).replace(/^/gm, '  ')}` : line;
}
