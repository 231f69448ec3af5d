import { Api, type ApiOptions, path, showChange } from './api.js';
import { allOf } from './every-page.js';
import { cell, show, table } from './output.js';

export interface StartOptions extends ApiOptions {
  readonly resource: string;
  readonly reason: string;
  /** In seconds. */
  readonly for: number;
  readonly policy?: readonly string[];
  readonly twoPersonRule?: boolean;
}

export interface FreezeOptions extends ApiOptions {
  readonly reason: string;
  readonly trustDomain?: string;
  readonly resource?: string;
}

interface Emergency extends Record<'id' | 'status' | 'resource' | 'holder' | 'reason' | 'endsAt', string> {
  readonly policies: readonly string[];
  readonly liftsTwoPersonRule: boolean;
}

type Freeze = Record<'id' | 'reason' | 'createdBy' | 'createdAt', string> &
  Record<'agent' | 'client' | 'trustDomain' | 'resource', string | null>;

const stateOf = ({ id, status, endsAt }: Emergency): string =>
  `Emergency access ${cell(id)} ${status === 'active' ? 'lasts until' : `${cell(status)} at`} ${cell(endsAt)}.`;

export async function start(options: StartOptions): Promise<void> {
  const { resource, reason, for: seconds, policy: policies, twoPersonRule: liftsTwoPersonRule } = options;
  const body = { resource, reason, seconds, policies, liftsTwoPersonRule };
  showChange(options, await Api.open(options).json<Emergency>('POST', '/api/v1/emergencies', { body }), stateOf);
}

export async function list(options: ApiOptions & { all?: boolean }): Promise<void> {
  const query = { status: options.all ? 'any' : 'active' };
  const emergencies = await allOf<Emergency>(Api.open(options), '/api/v1/emergencies', 'emergencies', query);
  const rows = emergencies.map((each) => ({
    ...each,
    lifts: [...each.policies, ...(each.liftsTwoPersonRule ? ['the two-person rule'] : [])],
  }));
  const columns = { id: 'id', status: 'status', resource: 'resource', lifts: 'lifts', holder: 'holder' } as const;
  show(options, { emergencies }, () =>
    table(rows, { ...columns, ends: 'endsAt', reason: 'reason' }, 'No emergency access is active.'),
  );
}

export async function end(id: string, options: ApiOptions): Promise<void> {
  showChange(options, await Api.open(options).json<Emergency>('POST', path`/api/v1/emergencies/${id}/end`), stateOf);
}

function whoIn({ agent, client, trustDomain }: Freeze): string {
  return agent ? `the agent ${agent} of ${trustDomain ?? ''}` : client ? `the client ${client}` : 'every caller';
}

const whereIn = ({ resource }: Freeze): string => resource ?? 'every resource';

export async function freeze(what: Record<string, string>, options: FreezeOptions): Promise<void> {
  const { reason, trustDomain, resource } = options;
  const body = { reason, trustDomain, resource, ...what };
  showChange(
    options,
    await Api.open(options).json<Freeze>('POST', '/api/v1/freezes', { body }),
    (made) =>
      `Frozen: ${cell(whoIn(made))}, at ${cell(whereIn(made))}. To undo it:\n  oaa freeze lift ${cell(made.id)}`,
  );
}

export async function listFreezes(options: ApiOptions): Promise<void> {
  const freezes = await allOf<Freeze>(Api.open(options), '/api/v1/freezes', 'freezes');
  const rows = freezes.map((each) => ({ ...each, who: whoIn(each), where: whereIn(each) }));
  const columns = { id: 'id', who: 'who', at: 'where', by: 'createdBy', since: 'createdAt', reason: 'reason' } as const;
  show(options, { freezes }, () => table(rows, columns, 'Nothing is frozen.'));
}

export async function lift(id: string, options: ApiOptions): Promise<void> {
  showChange(
    options,
    await Api.open(options).json('DELETE', path`/api/v1/freezes/${id}`),
    () => 'The freeze is lifted.',
  );
}
