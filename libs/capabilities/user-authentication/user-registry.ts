export interface Account {
  /** The `sub` claim: never changed, and never given to anyone else. */
  readonly subject: string;
  readonly username?: string;
  readonly name?: string;
  readonly email?: string;
  readonly emailVerified?: boolean;
  /** For the `groups` claim, beside those that operators put the user in. */
  readonly groups?: readonly string[];
}

/** Where a role finds its users. Slowing down guesses is done for it. */
export interface UserRegistry {
  /** The account, if the password is right. */
  authenticate(username: string, password: string): Promise<Account | undefined>;
  find(subject: string): Promise<Account | undefined>;
}

export const USERS = Symbol('users');

/** A registry that the host app brings. */
export const APP_USERS = Symbol("app's users");

/** A user name is the same however a keyboard cased or composed it. */
export function normalizeUsername(username: string): string {
  return username.trim().normalize('NFKC').toLowerCase();
}
