import { Inject, Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import type { EndpointSettings } from '#config/schema/capabilities/sign-in-providers';
import { MasterKey } from '#infrastructure/keys/master-key';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';
import { AuditLog } from '../../audit/audit-log.js';
import { type Person, SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import { normalizeUsername } from '../../user-authentication/user-registry.js';
import { Guesses } from './guesses.js';
import { askEndpoint, type Typed } from './login-endpoint.js';

export const ENDPOINT_FORMS = '/login/endpoint';

export function formPath(name: string, returnTo: string): string {
  return `${ENDPOINT_FORMS}/${name}?return_to=${encodeURIComponent(returnTo)}`;
}

export type Attempt =
  | { readonly outcome: 'success'; readonly person: Person }
  | { readonly outcome: 'wait'; readonly seconds: number }
  | { readonly outcome: 'wrong' }
  | { readonly outcome: 'down' };

/** Adds the methods of `sign-in.endpoints`, and checks passwords at them. */
@Injectable()
export class EndpointLogins {
  private readonly endpoints: ReadonlyMap<string, EndpointSettings>;

  constructor(
    private readonly guesses: Guesses,
    private readonly audit: AuditLog,
    private readonly masterKey: MasterKey,
    @Inject(LOG) private readonly log: Log,
    role: Role,
    methods: SignInMethods,
  ) {
    this.endpoints = new Map(Object.entries(role.capabilities.signIn.endpoints));
    for (const [name, settings] of this.endpoints) {
      const issuer = issuerOf(settings);
      methods.add(name, {
        issuer,
        label: new URL(issuer).host,
        begin: ({ returnTo }) => Promise.resolve(formPath(name, returnTo)),
      });
    }
  }

  settingsOf(name: string): EndpointSettings {
    const settings = this.endpoints.get(name);
    if (!settings) throw new Problem(404, 'not_found', 'There is no such way of signing in here.');
    return settings;
  }

  async attempt(name: string, typed: Typed): Promise<Attempt> {
    const settings = this.settingsOf(name);
    const username = normalizeUsername(typed.username);
    // To a directory behind the endpoint, an empty password may be an anonymous bind, which succeeds.
    if (!username || !typed.password) return { outcome: 'wrong' };
    // Keyed, since people do type their password into the name field.
    const usernameMac = this.masterKey.mac(`login ${issuerOf(settings)}|${username}`);
    const seconds = await this.guesses.admit(usernameMac);
    if (seconds > 0) return { outcome: 'wait', seconds };

    const failed = (reason: string): Promise<void> =>
      this.audit.recordAnonymous({
        type: 'login.failed',
        outcome: 'failure',
        details: { method: name, reason, usernameMac },
      });
    let person: Person | undefined;
    try {
      person = await askEndpoint(settings, typed);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      this.log.warn({ method: name }, `a login endpoint gave no verdict: ${error.message}`);
      await Promise.all([this.guesses.takeBack(usernameMac), failed('unavailable')]);
      return { outcome: 'down' };
    }
    await (person ? this.guesses.forget(usernameMac) : failed('wrong_password'));
    return person ? { outcome: 'success', person } : { outcome: 'wrong' };
  }
}

function issuerOf({ issuer, url }: EndpointSettings): string {
  return issuer ?? url.replace(/\?.*/, '');
}
