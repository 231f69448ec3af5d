import { sourceIn, type Written, written } from '#policy/language';
import { revealLines } from '#protocol/text';
import { Api, type ApiOptions, path, showChange } from './api.js';
import { allOf } from './every-page.js';
import { Failure } from './failure.js';
import { cell, fields, show, table } from './output.js';
import { readSource } from './policy-files.js';

export const POLICIES = '/api/v1/policies';

export interface Policy {
  readonly policyId: string;
  readonly version: number;
  readonly resource: string | null;
  readonly template: boolean;
  readonly shadow: boolean;
  readonly enforcedVersion?: number | null;
  readonly description: string | null;
  readonly updatedBy: string | null;
  readonly updatedAt: string;
}

export interface ChangeOptions extends ApiOptions {
  /** False for `--no-resource`. */
  readonly resource?: string | false;
  readonly shadow?: boolean;
  readonly template?: boolean;
  readonly description?: string;
  readonly ifVersion?: number;
}

export interface Difference {
  readonly diff: string;
  readonly changed: readonly { name: string; from: unknown; to: unknown }[];
}

export const pathOf = (id: string): string => path`/api/v1/policies/${id}`;

export function useOf(policy: Pick<Policy, 'resource' | 'template' | 'shadow' | 'enforcedVersion'>): string {
  const { resource, template, shadow, enforcedVersion } = policy;
  if (resource === null) return template ? 'a template' : 'only stored';
  if (!shadow) return `enforced at ${resource}`;
  return `in shadow at ${resource}${enforcedVersion ? `, where version ${enforcedVersion} is enforced` : ''}`;
}

const stateOf = (policy: Policy): string => cell(`${policy.policyId}, version ${policy.version}, is ${useOf(policy)}.`);

export function differenceText({ diff, changed }: Difference): string {
  const members = changed.map(({ name, from, to }) => `${cell(name)}: ${cell(from) || 'none'} → ${cell(to) || 'none'}`);
  return [...members, revealLines(diff).trimEnd()].filter(Boolean).join('\n');
}

function tableOf(policies: Policy[], ifEmpty: string): string {
  const rows = policies.map((policy) => ({ ...policy, use: useOf(policy) }));
  const columns = { id: 'policyId', version: 'version', use: 'use', changed: 'updatedAt', by: 'updatedBy' } as const;
  return table(rows, columns, ifEmpty);
}

export async function list(options: ApiOptions & { resource?: string }): Promise<void> {
  const policies = await allOf<Policy>(Api.open(options), POLICIES, 'policies', { resource: options.resource });
  show(options, { policies }, () => tableOf(policies, 'There are no policies.'));
}

export async function get(
  id: string,
  options: ApiOptions & { at?: number; rego?: boolean; cedar?: boolean },
): Promise<void> {
  const query = { version: options.at };
  const answer = await Api.open(options).json<Policy & Written>('GET', pathOf(id), { query });
  const { rego, cedar, ...members } = answer;
  const { language, text: source } = sourceIn({ rego, cedar });
  if (options[language === 'rego' ? 'cedar' : 'rego'])
    throw new Failure(`${cell(id)} is written in ${language}; use --${language}`);
  const isBare = options.rego ?? options.cedar;
  // Into a file or a pipe it goes as it is, so that it can be edited and sent back.
  const text = (isBare && !process.stdout.isTTY ? source : revealLines(source)).replace(/\n$/, '');
  show(options, answer, () => (isBare ? text : `${fields(members)}\n\n${text}`));
}

export async function versions(id: string, options: ApiOptions): Promise<void> {
  const found = await allOf<Policy>(Api.open(options), `${pathOf(id)}/versions`, 'versions');
  show(options, { versions: found }, () => tableOf(found, 'There are no versions.'));
}

export async function diff(id: string, options: ApiOptions & { from?: number; to?: number }): Promise<void> {
  const query = { from: options.from, to: options.to };
  const answer = await Api.open(options).json<Difference>('GET', `${pathOf(id)}/diff`, { query });
  show(options, answer, () => differenceText(answer) || 'They are the same.');
}

function membersOf(file: string | undefined, { resource, shadow, template, description }: ChangeOptions): object {
  const source = file === undefined ? undefined : written(readSource(file));
  return { ...source, resource: resource === false ? null : resource, shadow, template, description };
}

export async function create(policyId: string, file: string, options: ChangeOptions): Promise<void> {
  const body = { policyId, ...membersOf(file, options) };
  showChange(options, await Api.open(options).json<Policy>('POST', POLICIES, { body }), stateOf);
}

export async function update(id: string, file: string | undefined, options: ChangeOptions): Promise<void> {
  const body = { ...membersOf(file, options), version: options.ifVersion };
  showChange(options, await Api.open(options).json<Policy>('PATCH', pathOf(id), { body }), stateOf);
}

export async function rollback(id: string, options: ChangeOptions & { to?: number }): Promise<void> {
  const body = { to: options.to, version: options.ifVersion };
  showChange(options, await Api.open(options).json<Policy>('POST', `${pathOf(id)}/rollback`, { body }), stateOf);
}

export async function remove(id: string, options: ChangeOptions): Promise<void> {
  const answer = await Api.open(options).json('DELETE', pathOf(id), { query: { version: options.ifVersion } });
  showChange(options, answer, () => `${cell(id)} is deleted.`);
}
