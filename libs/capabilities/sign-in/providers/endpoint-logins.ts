import { Inject, Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import type { EndpointSettings } from '#config/schema/capabilities/sign-in-providers';
import { MasterKey } from '#infrastructure/keys/master-key';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';
import { AuditLog } from '../../audit/audit-log.js';
import { type Person, SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import { type Attempt, Throttle } from '../../user-authentication/throttle.js';
import { normalizeUsername } from '../../user-authentication/user-registry.js';
import { askEndpoint, type Typed } from './login-endpoint.js';

export const ENDPOINT_FORMS = '/login/endpoint';

export function formPath(name: string, returnTo: string): string {
  return `${ENDPOINT_FORMS}/${name}?return_to=${encodeURIComponent(returnTo)}`;
}

/** Adds the methods of `sign-in.endpoints`, and checks passwords at them. */
@Injectable()
export class EndpointLogins {
  private readonly endpoints: ReadonlyMap<string, EndpointSettings>;

  constructor(
    private readonly throttle: Throttle,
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

  async attempt(name: string, typed: Typed): Promise<Attempt<Person> | { outcome: 'down' }> {
    const settings = this.settingsOf(name);
    const username = normalizeUsername(typed.username);
    // To a directory behind the endpoint, an empty password may be an anonymous bind, which succeeds.
    if (!username || !typed.password) return { outcome: 'wrong' };
    // Keyed, since people do type their password into the name field.
    const usernameMac = this.masterKey.mac(`login ${issuerOf(settings)}|${username}`);
    const failed = (reason: string): Promise<void> =>
      this.audit.recordAnonymous({
        type: 'login.failed',
        outcome: 'failure',
        details: { method: name, reason, usernameMac },
      });
    try {
      const attempt = await this.throttle.attempt(usernameMac, () => askEndpoint(settings, typed));
      if (attempt.outcome === 'wrong') await failed('wrong_password');
      return attempt;
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      this.log.warn({ method: name }, `a login endpoint gave no verdict: ${error.message}`);
      await failed('unavailable');
      return { outcome: 'down' };
    }
  }
}

function issuerOf({ issuer, url }: EndpointSettings): string {
  return issuer ?? url.replace(/\?.*/, '');
}
