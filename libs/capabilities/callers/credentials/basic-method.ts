import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import pLimit from 'p-limit';
import { type BasicSettings, isPasswordHash } from '#config/schema/capabilities/caller-credentials';
import { unavailable } from '#protocol/problem';
import type { CallerMethod, Principal } from '../caller-methods.js';
import { blind } from './blind.js';
import { credentialsOf, invalidCredentials, principalOf } from './presented.js';

/** Hashing shares Node's four threads with name look-ups, which guesses must not be able to hold up. */
const hashing = pLimit(2);
const MAX_WAITING = 100;

const NOBODY = Buffer.alloc(32);

interface Account {
  readonly principal: Principal;
  readonly hash?: string;
  /** Of the password. With a hash it is known from the first good call on, which spares later calls the hashing. */
  digest?: Buffer;
}

/** RFC 7617, in UTF-8. */
export class BasicMethod implements CallerMethod {
  readonly kind = 'basic';
  readonly scheme = 'Basic';
  private readonly accounts = new Map<string, Account>();
  /** Checked for a user who has no hash, so that the time of a refusal does not tell who exists. */
  private readonly decoy?: string;
  /** A busy caller's first calls share one check, so they cannot fill the queue. */
  private readonly underWay = new Map<string, Promise<boolean>>();

  constructor({ users }: BasicSettings) {
    for (const { username, password, ...holder } of users) {
      const secret = isPasswordHash(password) ? { hash: password } : { digest: blind(password.normalize()) };
      this.accounts.set(username.normalize(), { principal: principalOf(username, holder), ...secret });
    }
    this.decoy = users.map(({ password }) => password).find(isPasswordHash);
  }

  secretIn({ headers }: IncomingMessage): string | undefined {
    return /^basic /i.test(headers.authorization ?? '') ? 'authorization' : undefined;
  }

  async identify(request: IncomingMessage): Promise<Principal | undefined> {
    const credentials = credentialsOf(request, 'basic');
    if (credentials === undefined) return undefined;
    const [username, password] = decode(credentials);
    const account = this.accounts.get(username);
    const given = blind(password);
    if (timingSafeEqual(given, account?.digest ?? NOBODY) && account) return account.principal;

    const hash = account?.hash ?? this.decoy;
    if (hash !== undefined && (await this.check(username, hash, password)) && account?.hash !== undefined) {
      account.digest = given;
      return account.principal;
    }
    throw invalidCredentials('the user name or the password is wrong');
  }

  private check(username: string, hash: string, password: string): Promise<boolean> {
    const key = blind(`${username}:${password}`).toString('base64');
    const check = this.underWay.get(key) ?? matches(hash, password).finally(() => this.underWay.delete(key));
    this.underWay.set(key, check);
    return check;
  }
}

async function matches(hash: string, password: string): Promise<boolean> {
  const { verify } = await import('@node-rs/argon2');
  if (hashing.pendingCount >= MAX_WAITING) throw unavailable('too many passwords are waiting to be checked');
  return hashing(() => verify(hash, password));
}

function decode(credentials: string): [username: string, password: string] {
  const bytes = Buffer.from(credentials, 'base64');
  const text = bytes.toString();
  const isSound = bytes.toString('base64').replace(/=+$/, '') === credentials.replace(/={1,2}$/, '');
  const [username = '', password] = text.normalize().split(/:(.*)/s);
  if (!isSound || !bytes.equals(Buffer.from(text)) || password === undefined)
    throw invalidCredentials('Basic credentials must be user:password in UTF-8, encoded as base64');
  return [username, password];
}
