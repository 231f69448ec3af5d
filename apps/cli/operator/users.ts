import { type Api, path } from './api.js';
import { Failure } from './failure.js';
import { cell, fields, show, table } from './output.js';
import { showList } from './pages.js';
import { readPassword } from './password.js';
import { apiOf, revoking, type RoleListOptions, type RoleOptions } from './roles.js';

export interface ProfileOptions extends RoleOptions {
  readonly username?: string;
  readonly name?: string;
  readonly email?: string;
  readonly emailVerified?: boolean;
}

interface User {
  readonly subject: string;
  readonly id: string;
}

/** An authorization server with no IdP has users of its own. */
const idpOf = (options: RoleOptions): Promise<Api> => apiOf(options, 'as-user-idp', 'authorization-server');

/** A subject goes ahead of a username that is spelt the same. */
async function find(named: string, options: RoleOptions): Promise<{ api: Api; user: User; at: string }> {
  const api = await idpOf(options);
  const user = await api.json<User>('GET', path`/api/v1/users/${named}`).catch(async (error: unknown) => {
    if (!(error instanceof Failure) || error.members.status !== 404) throw error;
    const byName = api.json<{ users: User[] }>('GET', '/api/v1/users', { query: { username: named } });
    // An app's own registry cannot be searched.
    const [found] = (await byName.catch(() => Promise.reject(error))).users;
    if (found) return found;
    throw new Failure(
      `${api.endpoint} has no user ${cell(named)}; --role names another IdP`,
      error.exitCode,
      error.members,
    );
  });
  return { api, user, at: path`/api/v1/users/${user.subject}` };
}

function profileOf({ username, name, email, emailVerified }: ProfileOptions): Record<string, unknown> {
  return { username, name: name === '' ? null : name, email: email === '' ? null : email, emailVerified };
}

export async function list(options: RoleListOptions): Promise<void> {
  await showList(await idpOf(options), options, {
    path: '/api/v1/users',
    of: 'users',
    columns: {
      subject: 'subject',
      username: 'username',
      email: 'email',
      groups: 'groups',
      status: 'status',
      from: 'source',
    },
  });
}

export async function get(named: string, options: RoleOptions): Promise<void> {
  const { user } = await find(named, options);
  show(options, user, () => fields(user));
}

export async function create(username: string, options: ProfileOptions): Promise<void> {
  const api = await idpOf(options);
  const body = { ...profileOf(options), username, password: await readPassword() };
  const user = await api.json('POST', '/api/v1/users', { body });
  show(options, user, () => fields(user));
}

export async function update(named: string, options: ProfileOptions): Promise<void> {
  const body = profileOf(options);
  if (Object.values(body).every((value) => value === undefined))
    throw new Failure('give --username, --name, --email, --email-verified or --no-email-verified');
  const { api, at } = await find(named, options);
  const user = await api.json('PATCH', at, { body });
  show(options, user, () => fields(user));
}

export async function setPassword(named: string, options: RoleOptions): Promise<void> {
  const { api, user, at } = await find(named, options);
  const answer = await api.json('PUT', `${at}/password`, { body: { password: await readPassword() } });
  show(
    options,
    answer,
    () =>
      `${cell(user.id)} has the new password. To end their grants and operator sign-ins too, disable and enable them.`,
  );
}

export async function factors(named: string, options: RoleOptions): Promise<void> {
  const { api, user, at } = await find(named, options);
  const view = await api.json<{ factors: Record<string, unknown>[]; recoveryCodes: number }>('GET', `${at}/factors`);
  const columns = { kind: 'kind', name: 'name', added: 'createdAt', 'last used': 'usedAt' };
  const list = table(view.factors, columns, `${cell(user.id)} has no second factor.`);
  show(options, view, () => `${list}\n\nRecovery codes left: ${view.recoveryCodes}`);
}

export async function resetFactors(named: string, options: RoleOptions): Promise<void> {
  const { api, user, at } = await find(named, options);
  const answer = await api.json('DELETE', `${at}/factors`);
  show(options, answer, () => `${cell(user.id)} has no second factor now, and signs in by password alone.`);
}

export async function change(
  verb: 'disable' | 'enable' | 'delete',
  named: string,
  options: RoleOptions,
): Promise<void> {
  const { api, user, at } = await find(named, options);
  const [method, target] = verb === 'delete' ? ['DELETE', at] : ['POST', `${at}/${verb}`];
  await revoking(api, method, target, options, `${cell(user.id)} is ${verb}d.`);
}

export async function groups(options: RoleListOptions): Promise<void> {
  const columns = { name: 'name', 'id for operator roles': 'id', from: 'source' };
  await showList(await idpOf(options), options, { path: '/api/v1/groups', of: 'groups', columns });
}

export async function createGroup(name: string, options: RoleOptions): Promise<void> {
  const group = await (await idpOf(options)).json('POST', '/api/v1/groups', { body: { name } });
  show(options, group, () => fields(group));
}

export async function deleteGroup(name: string, options: RoleOptions): Promise<void> {
  const api = await idpOf(options);
  const answer = await api.json('DELETE', path`/api/v1/groups/${name}`);
  show(options, answer, () => `The group ${cell(name)} is deleted at ${api.endpoint}.`);
}

export async function members(name: string, options: RoleListOptions): Promise<void> {
  const columns = { subject: 'subject', username: 'username', from: 'source' };
  await showList(await idpOf(options), options, { path: path`/api/v1/groups/${name}/members`, of: 'members', columns });
}

export async function changeMember(
  verb: 'add' | 'remove',
  name: string,
  named: string,
  options: RoleOptions,
): Promise<void> {
  const { api, user } = await find(named, options);
  const answer = await api.json(
    verb === 'add' ? 'PUT' : 'DELETE',
    path`/api/v1/groups/${name}/members/${user.subject}`,
  );
  const place = verb === 'add' ? 'in' : 'out of';
  show(options, answer, () => `${cell(user.id)} is ${place} ${cell(name)} from their next sign-in.`);
}
