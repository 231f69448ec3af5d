import { type Source, written } from '#policy/language';
import type { PolicyFault } from '#policy/policy-error';
import type { AuditRecord } from '#protocol/audit-record';
import { Api, type ApiOptions } from './api.js';
import { entriesOf } from './every-page.js';
import { Progress, show, table } from './output.js';
import { pathOf, POLICIES, type Policy } from './policies.js';
import { invalid, readInput, readSource, showVerdict, type Verdict } from './policy-files.js';

export interface EvaluateOptions extends ApiOptions {
  readonly input: string;
  readonly at?: number;
}

export async function faultsOf(api: Api, source: Source, template?: boolean): Promise<PolicyFault[]> {
  return (
    await api.json<{ errors: PolicyFault[] }>('POST', `${POLICIES}/validate`, {
      body: { ...written(source), template },
    })
  ).errors;
}

export async function validate(file: string, options: ApiOptions & { template?: boolean }): Promise<void> {
  const errors = await faultsOf(Api.open(options), readSource(file), options.template);
  if (errors.length > 0) throw invalid(errors.map((fault) => ({ file, ...fault })));
  show(options, { valid: true, errors }, () => 'It compiles.');
}

export async function evaluate(policyId: string, options: EvaluateOptions): Promise<void> {
  const body = { policyId, version: options.at, input: await readInput(options.input) };
  showVerdict(options, await Api.open(options).json<Verdict>('POST', `${POLICIES}/evaluate`, { body }));
}

export async function denials(id: string, options: ApiOptions & { limit: number }): Promise<void> {
  const api = Api.open(options);
  const { resource } = await api.json<Policy>('GET', pathOf(id));
  const query = { type: 'policy.shadow_denied', resource: resource ?? undefined };
  const events: AuditRecord[] = [];
  const progress = new Progress();
  for await (const event of entriesOf<AuditRecord>(api, '/api/v1/audit', 'events', query)) {
    progress.update(`Read back to ${new Date(event.time).toISOString()}`);
    if (event.details?.policyId === id && events.push(event) >= options.limit) break;
  }
  progress.end();
  const rows = events.map(({ details, ...event }): Record<string, unknown> => ({ ...details, ...event }));
  const columns = Object.fromEntries(
    ['time', 'version', 'operation', 'agent', 'user', 'reason'].map((key) => [key, key]),
  );
  show(options, { events }, () => table(rows, columns, 'It would have denied no call.'));
}
