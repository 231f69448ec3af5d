import type { Request, Response } from 'express';
import type { Role } from '#config/role';
import { epochSeconds } from '#protocol/time';
import { reveal } from '#protocol/text';
import type { Account } from './user-registry.js';

export const SECURITY_PATH = '/login/security';

/** How long a sign-in allows changes to factors, and how long one that is half done waits. */
export const RECENT_SECONDS = 900;

/** What a person has shown. Times are in epoch seconds. */
export interface Login {
  readonly subject: string;
  /** In the words of RFC 8176. */
  readonly amr: readonly string[];
  /** When they gave the first credential. */
  readonly since: number;
  /** When they gave the last. */
  readonly at: number;
}

export interface SignedIn {
  readonly account: Account;
  readonly login: Login;
}

/** One request of a sign-in. */
export interface LoginStep {
  readonly request: Request;
  readonly response: Response;
  /** Where its forms post to. */
  readonly action: string;
  readonly client?: { readonly clientId: string; readonly clientName?: string };
  /** Whether someone who has no factor is offered one. */
  readonly wantsFactor?: boolean;
  /** Says why a sign-in is needed. */
  readonly note?: string;
  /** Set once the password is behind the person. */
  readonly ticket?: string;
}

export function passwordLogin(subject: string): Login {
  const now = epochSeconds();
  return { subject, amr: ['pwd'], since: now, at: now };
}

/** For a factor after a password, or with no `first` for a passkey that has verified its user. */
export function loginWith(subject: string, amr: readonly string[], first?: Login): Login {
  const now = epochSeconds();
  return { subject, amr: [...(first?.amr ?? []), ...amr, 'mfa'], since: first?.since ?? now, at: now };
}

export function hasSecondFactor({ amr }: Pick<Login, 'amr'>): boolean {
  return amr.includes('mfa');
}

export function acrOf(login: Login): 'password' | 'second-factor' {
  return hasSecondFactor(login) ? 'second-factor' : 'password';
}

export function isRecent({ at }: Login, seconds = RECENT_SECONDS): boolean {
  return epochSeconds() - at <= seconds;
}

/** For showing. The settings or an app's own registry may have put any character into it. */
export function nameOf({ username, email, name, subject }: Account): string {
  return reveal(username ?? email ?? name ?? subject);
}

/** What every template of a sign-in is given. */
export function formOf({ basePath }: Role, { action, client, note, ticket }: LoginStep): object {
  return { action: basePath + action, application: client?.clientName && reveal(client.clientName), note, ticket };
}
