import { type DataSource, type EntityManager, In, Not } from 'typeorm';
import type { Role } from '#config/role';
import type { PresetUser } from '#config/schema/capabilities/user-authentication';
import { StartupError } from '#config/startup-error';
import { randomSecret } from '#infrastructure/http/browser';
import { hashPassword, isPassword } from './passwords.js';
import { DeletedUserRow, GroupMemberRow, UserRow } from './storage.js';
import { type Account, normalizeUsername, type UserRegistry } from './user-registry.js';

type Lookup = (key: 'subject' | 'username', value: string) => Promise<UserRow | null | undefined>;

/** The registry that `user-registry` describes, holding its preset users. */
export async function configuredUsers(role: Role, database: DataSource): Promise<UserRegistry> {
  const { enabled, type } = role.capabilities.userAuthentication.userRegistry;
  // The decoy is checked against when there is no such user, so that the time taken does not tell.
  const [decoyHash, ...users] = await Promise.all([
    hashPassword(randomSecret()),
    ...presetsOf(role).map((user) => rowOf(role, user)),
  ]);
  for (const key of ['username', 'subject'] as const) {
    if (new Set(users.map((user) => user[key])).size < users.length) {
      throw new StartupError(`two preset users of the role "${role.name}" have the same ${key}`);
    }
  }
  await refuseDeleted(database.manager, role.name, users);
  const inMemory: Lookup = (key, value) => Promise.resolve(users.find((user) => user[key] === value));
  const lookup = enabled && type === 'database' ? await store(role.name, users, database) : inMemory;
  const groups = new Map(presetAccounts(role).map((account) => [account.subject, account.groups]));
  const withGroups = (user: UserRow | null | undefined): Account | undefined =>
    user ? { ...accountOf(user), groups: groups.get(user.subject) } : undefined;

  return {
    async authenticate(username, password) {
      const user = username.includes('\0') ? undefined : await lookup('username', normalizeUsername(username));
      return (await isPassword(user?.passwordHash ?? decoyHash, password)) ? withGroups(user) : undefined;
    },
    find: async (subject) => withGroups(await lookup('subject', subject)),
  };
}

export function presetAccounts(role: Role): Account[] {
  return presetsOf(role).map((user) => {
    const { name, email, emailVerified, groups } = user;
    return { ...namesOf(user), name, email, emailVerified, groups };
  });
}

export function accountOf({ subject, username, name, email, emailVerified }: UserRow): Account {
  return { subject, username, name: name ?? undefined, email: email ?? undefined, emailVerified };
}

function presetsOf({ capabilities }: Role): PresetUser[] {
  const { enabled, presetUsers } = capabilities.userAuthentication.userRegistry;
  return enabled ? presetUsers : [];
}

export function namesOf({ subject, username }: PresetUser): { subject: string; username: string } {
  return { subject: subject ?? normalizeUsername(username), username: normalizeUsername(username) };
}

async function refuseDeleted(manager: EntityManager, role: string, users: readonly UserRow[]): Promise<void> {
  const deleted = await manager.findOneBy(DeletedUserRow, { role, subject: In(users.map(({ subject }) => subject)) });
  if (!deleted) return;
  throw new StartupError(`a preset user of the role "${role}" has the subject of a deleted user, ${deleted.subject}`);
}

async function store(role: string, users: UserRow[], database: DataSource): Promise<Lookup> {
  await database.transaction(async (transaction) => {
    for (const key of ['username', 'subject'] as const) {
      const made = await transaction.findOneBy(UserRow, {
        role,
        preset: false,
        [key]: In(users.map((user) => user[key])),
      });
      if (!made) continue;
      throw new StartupError(
        `a preset user of the role "${role}" has the ${key} "${made[key]}", as has a user that an operator created`,
      );
    }
    const gone = { role, preset: true, subject: Not(In(users.map(({ subject }) => subject))) };
    const subject = In((await transaction.findBy(UserRow, gone)).map((user) => user.subject));
    for (const table of [UserRow, GroupMemberRow]) await transaction.delete(table, { role, subject });
    if (users.length > 0) await transaction.upsert(UserRow, users, ['role', 'subject']);
  });
  return (key, value) => database.manager.findOneBy(UserRow, { role, [key]: value });
}

async function rowOf(role: Role, user: PresetUser): Promise<UserRow> {
  return {
    role: role.name,
    ...namesOf(user),
    passwordHash: await hashPassword(user.password),
    passwordChangedAt: null,
    name: user.name ?? null,
    email: user.email ?? null,
    emailVerified: user.emailVerified,
    preset: true,
  };
}
