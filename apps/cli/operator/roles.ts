import { Api, type ApiOptions, showChange } from './api.js';
import type { ListOptions } from './pages.js';

export interface RoleOptions extends ApiOptions {
  readonly role?: string;
}

export type RoleListOptions = RoleOptions & ListOptions;

/** The API of the role that `--role` names, or else of the first of `types` that the platform has. */
export function apiOf(options: RoleOptions, ...types: string[]): Promise<Api> {
  return Api.open(options).ofRole(options.role, types);
}

/** Makes a change that an IdP must pass on to the authorization server, and says if it has not got there yet. */
export async function revoking(
  api: Api,
  method: string,
  target: string,
  options: ApiOptions,
  done: string,
): Promise<void> {
  const answer = await api.json(method, target);
  const late = '\nThe authorization server has not confirmed it yet; the IdP goes on telling it.';
  showChange(options, answer, () => done + (answer.status === 'unconfirmed' ? late : ''));
}
