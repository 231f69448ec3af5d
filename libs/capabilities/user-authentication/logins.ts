import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Sessions } from '../oauth2-client/sessions.js';
import { OAuth2Server } from '../oauth2-server/oauth2-server.js';
import { acrOf, type Login, type LoginStep, type SignedIn } from './login.js';

/** Where a browser's sign-in is kept. */
export abstract class Logins {
  /** Whether it still counts is for `Users.signedIn` to say. */
  abstract current(step: LoginStep): Promise<Login | undefined>;
  abstract start(step: LoginStep, signedIn: SignedIn): Promise<void>;
}

/** As oidc-provider takes it. */
export function providerLogin(login: Login): { accountId: string; amr: string[]; acr: string; ts: number } {
  return { accountId: login.subject, amr: [...login.amr], acr: acrOf(login), ts: login.at };
}

@Injectable()
export class IdpLogins implements Logins {
  constructor(private readonly server: OAuth2Server) {}

  async current({ request, response }: LoginStep): Promise<Login | undefined> {
    const { accountId: subject, amr = [], loginTs: at = 0 } = await this.server.session(request, response);
    return subject === undefined ? undefined : { subject, amr, since: at, at };
  }

  start({ request, response }: LoginStep, { login }: SignedIn): Promise<void> {
    return this.server.startSession(request, response, providerLogin(login));
  }
}

/** At an authorization server that has users of its own. */
@Injectable()
export class LocalLogins implements Logins {
  constructor(
    private readonly role: Role,
    private readonly sessions: Sessions,
  ) {}

  async current({ request }: LoginStep): Promise<Login | undefined> {
    const user = (await this.sessions.current(request))?.user;
    if (user?.issuer !== this.role.issuer || user.method !== undefined) return undefined;
    return { subject: user.id, amr: user.amr, since: user.signedInAt, at: user.authenticatedAt ?? 0 };
  }

  start({ request, response }: LoginStep, { account, login }: SignedIn): Promise<void> {
    const { subject: id, name, email, emailVerified = false, groups } = account;
    const user = {
      ...{ issuer: this.role.issuer, id, name, email, emailVerified, groups },
      // Not now, or stepping up would revive a session that an operator has ended.
      signedInAt: login.since,
      ...{ authenticatedAt: login.at, authentication: acrOf(login), amr: login.amr },
    };
    const expiresAt = login.at + this.role.capabilities.oauth2Server.token.idTokenExpiry;
    return this.sessions.start(request, response, { user }, expiresAt);
  }
}
