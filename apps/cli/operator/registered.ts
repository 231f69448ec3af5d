import { path } from './api.js';
import { Failure } from './failure.js';
import { cell, fields, show } from './output.js';
import { showList } from './pages.js';
import { apiOf, revoking, type RoleListOptions, type RoleOptions } from './roles.js';

export interface RegisterOptions extends RoleOptions {
  readonly name?: string;
  readonly public?: boolean;
  readonly operator?: boolean;
  readonly redirectUri?: string[];
  readonly postLogoutRedirectUri?: string[];
  readonly scope?: string[];
}

export type RotateOptions = RoleOptions & { readonly overlap: number };

type Kind = 'agent' | 'client';

const HOME = { agent: 'agent-idp', client: 'authorization-server' };

const pathOf = (kind: Kind, id: string): string => path`/api/v1/${kind}s/${id}`;

export async function list(kind: Kind, options: RoleListOptions & { source?: string }): Promise<void> {
  await showList(await apiOf(options, HOME[kind]), options, {
    path: `/api/v1/${kind}s`,
    query: { source: options.source },
    of: `${kind}s`,
    columns: {
      ...{ id: `${kind}Id`, name: 'name', from: 'source', public: 'public' },
      ...(kind === 'client' && { operator: 'operator' }),
      'redirect URIs': 'redirectUris',
    },
  });
}

export async function create(kind: Kind, id: string, options: RegisterOptions): Promise<void> {
  const body = {
    ...{ [`${kind}Id`]: id, name: options.name, public: options.public, operator: options.operator },
    ...{ redirectUris: options.redirectUri, postLogoutRedirectUris: options.postLogoutRedirectUri },
    scopes: options.scope,
  };
  showWithSecret(kind, await (await apiOf(options, HOME[kind])).json('POST', `/api/v1/${kind}s`, { body }), options);
}

export async function updateAgent(id: string, options: RegisterOptions): Promise<void> {
  const body = { name: options.name, redirectUris: options.redirectUri };
  if ((body.name ?? body.redirectUris) === undefined) throw new Failure('give --name or --redirect-uri');
  const answer = await (await apiOf(options, HOME.agent)).json('PATCH', pathOf('agent', id), { body });
  show(options, answer, () => fields(answer));
}

export async function rotate(kind: Kind, id: string, options: RotateOptions): Promise<void> {
  const api = await apiOf(options, HOME[kind]);
  const body = { overlapSeconds: options.overlap };
  showWithSecret(kind, await api.json('POST', `${pathOf(kind, id)}/rotate-secret`, { body }), options);
}

export async function remove(kind: Kind, id: string, options: RoleOptions): Promise<void> {
  const api = await apiOf(options, HOME[kind]);
  await revoking(api, 'DELETE', pathOf(kind, id), options, `The ${kind} ${cell(id)} is deleted at ${api.endpoint}.`);
}

function showWithSecret(kind: Kind, answer: Record<string, unknown>, options: RoleOptions): void {
  const warning = answer[`${kind}Secret`] === undefined ? '' : '\n\nKeep the secret now: it is not shown again.';
  show(options, answer, () => fields(answer) + warning);
}
