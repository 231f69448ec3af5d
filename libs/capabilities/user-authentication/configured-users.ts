import { hash as argon2id, verify } from '@node-rs/argon2';
import { type DataSource, In, Not } from 'typeorm';
import type { Role } from '#config/role';
import type { PresetUser } from '#config/schema/capabilities/user-authentication';
import { StartupError } from '#config/startup-error';
import { randomSecret } from '#infrastructure/http/browser';
import { UserRow } from './storage.js';
import { type Account, normalizeUsername, type UserRegistry } from './user-registry.js';

/** OWASP's minimum for Argon2id, which is the library's default variant. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

type Lookup = (key: 'subject' | 'username', value: string) => Promise<UserRow | null | undefined>;

/** The registry that `user-registry` describes, holding its preset users. */
export async function configuredUsers(role: Role, database: DataSource): Promise<UserRegistry> {
  const { enabled, type, presetUsers } = role.capabilities.userAuthentication.userRegistry;
  const users = await Promise.all((enabled ? presetUsers : []).map((user) => rowOf(role, user)));
  for (const key of ['username', 'subject'] as const) {
    if (new Set(users.map((user) => user[key])).size < users.length) {
      throw new StartupError(`two preset users of the role "${role.name}" have the same ${key}`);
    }
  }
  const inMemory: Lookup = (key, value) => Promise.resolve(users.find((user) => user[key] === value));
  const lookup = enabled && type === 'database' ? await store(role.name, users, database) : inMemory;
  // Checked against when there is no such user, so that the time taken does not tell.
  const decoyHash = await argon2id(randomSecret(), COST);

  return {
    async authenticate(username, password) {
      const user = username.includes('\0') ? undefined : await lookup('username', normalizeUsername(username));
      return (await verify(user?.passwordHash ?? decoyHash, password.normalize('NFKC'))) ? accountOf(user) : undefined;
    },
    find: async (subject) => accountOf(await lookup('subject', subject)),
  };
}

async function store(role: string, users: UserRow[], database: DataSource): Promise<Lookup> {
  await database.transaction(async (transaction) => {
    await transaction.delete(UserRow, { role, preset: true, subject: Not(In(users.map(({ subject }) => subject))) });
    if (users.length > 0) await transaction.upsert(UserRow, users, ['role', 'subject']);
  });
  return (key, value) => database.manager.findOneBy(UserRow, { role, [key]: value });
}

async function rowOf(
  role: Role,
  { username, password, subject, name, email, emailVerified }: PresetUser,
): Promise<UserRow> {
  return {
    role: role.name,
    subject: subject ?? normalizeUsername(username),
    username: normalizeUsername(username),
    passwordHash: await argon2id(password.normalize('NFKC'), COST),
    name: name ?? null,
    email: email ?? null,
    emailVerified,
    preset: true,
  };
}

function accountOf(user: UserRow | null | undefined): Account | undefined {
  if (!user) return undefined;
  const { subject, username, name, email, emailVerified } = user;
  return { subject, username, name: name ?? undefined, email: email ?? undefined, emailVerified };
}
