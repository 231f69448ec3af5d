import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { CONSENT_ONLY } from '#config/conventions';
import { Role } from '#config/role';
import { definedMethods } from '#config/schema/capabilities/sign-in';
import type { SignInMethodSettings } from '#config/schema/capabilities/sign-in-method';
import { StartupError } from '#config/startup-error';
import { issuedTo, type User } from '#protocol/id-token';
import { epochSeconds } from '#protocol/time';
import { AuditLog } from '../audit/audit-log.js';
import { Sessions } from './sessions.js';
import type { Wish } from './wish.js';

/** Signing out at the agent's IdP does not reach us, so a sign-in that was borrowed from there is short. */
const BORROWED_SECONDS = 600;

export interface SignInMethod {
  /** With a subject it names a person, as `<issuer>|<sub>`. */
  readonly issuer: string;
  /** Shown if the settings give none. */
  readonly label: string;
  /** Gives where the browser goes: a whole URL, or a path under our issuer. */
  begin(wish: Wish, request: Request, response: Response): Promise<string>;
}

/** What a method found out. `authentication` is only what this sign-in showed; the settings may vouch for more. */
export type Person = Omit<User, 'issuer' | 'method' | 'signedInAt'>;

/** The ways of signing in beside the user IdP. Each adds itself. */
@Injectable()
export class SignInMethods {
  private readonly methods = new Map<string, SignInMethod>();

  constructor(
    private readonly role: Role,
    private readonly sessions: Sessions,
    private readonly audit: AuditLog,
  ) {}

  add(name: string, method: SignInMethod): void {
    if (method.issuer.includes('|')) throw new StartupError(`sign-in: the issuer of "${name}" must have no "|"`);
    this.methods.set(name, method);
  }

  get(name: string): SignInMethod | undefined {
    return this.methods.get(name);
  }

  names(): string[] {
    return [...this.methods.keys()];
  }

  labelOf(name: string): string {
    const userIdp = this.role.peers.find(({ type }) => type === 'as-user-idp') ?? this.role;
    return this.settingsOf(name)?.label ?? this.methods.get(name)?.label ?? userIdp.displayName;
  }

  /** Whether people of this issuer sign in here by a method that can make them operators. */
  signsIn(issuer: string): boolean {
    return [...this.methods].some(([name, method]) => method.issuer === issuer && this.settingsOf(name));
  }

  /**
   * Signs the browser in.
   *
   * @param rememberSeconds keeps the sign-in for that long, though the browser is closed
   */
  async complete(
    name: string,
    person: Person,
    request: Request,
    response: Response,
    rememberSeconds?: number,
  ): Promise<void> {
    const issuer = this.methods.get(name)?.issuer;
    if (issuer === undefined) throw new Error(`there is no sign-in method ${name}`);
    const { signIn } = this.role.capabilities;
    const isVouchedFor = this.settingsOf(name)?.authentication === 'second-factor';
    const authentication = isVouchedFor ? 'second-factor' : person.authentication;
    const user = { ...person, issuer, method: name, authentication, signedInAt: epochSeconds() };
    const details = { method: name, acr: authentication, amr: [...user.amr] };
    await this.audit.record({ type: 'session.started', outcome: 'success', user: issuedTo(user), details });
    const expiresAt =
      user.signedInAt +
      (rememberSeconds ?? Math.min(signIn.sessionSeconds, name === CONSENT_ONLY ? BORROWED_SECONDS : Infinity));
    await this.sessions.start(request, response, { user }, expiresAt, { remember: rememberSeconds !== undefined });
  }

  settingsOf(name: string | undefined): SignInMethodSettings | undefined {
    return definedMethods(this.role.capabilities.signIn).find(([each]) => each === name)?.[1];
  }
}
