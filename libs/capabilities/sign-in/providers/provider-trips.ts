import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { randomSecret } from '#infrastructure/http/browser';
import { Problem } from '#protocol/problem';
import { AuditLog } from '../../audit/audit-log.js';
import { signInFailed } from '../../oauth2-client/code-flow.js';
import { RoundTrips } from '../../oauth2-client/round-trips.js';
import { type Person, SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import type { Wish } from '../../oauth2-client/wish.js';

export const OWN_CALLBACKS = '/login/callback';

/** A provider that people are sent to, and who come back with a code. */
export interface Provider<Checks> {
  readonly issuer: string;
  readonly label: string;
  start(wish: Wish, state: string): Promise<{ url: string; checks: Checks }>;
  finish(callbackUrl: URL, checks: Checks): Promise<Person>;
}

const MIXED_UP = { message: 'the answer came from another provider than the one that was asked' };

/**
 * Makes sign-in methods of OAuth providers. Against mix-up (RFC 9700 §4.4) a trip ends only with the provider that it
 * began with, and only at that provider's callback.
 */
@Injectable()
export class ProviderTrips {
  constructor(
    private readonly role: Role,
    private readonly trips: RoundTrips,
    private readonly methods: SignInMethods,
    private readonly audit: AuditLog,
  ) {}

  add<Checks>(name: string, ownCallback: boolean, make: (redirectUri: string) => Provider<Checks>): void {
    const provider = make(ownCallback ? `${this.role.issuer}${OWN_CALLBACKS}/${name}` : this.trips.redirectUri);
    const depart = this.trips.define<{ checks: Checks; returnTo: string }>(
      `provider ${name}`,
      async ({ checks, returnTo }, callbackUrl, request, response) => {
        try {
          if (request.params.provider !== (ownCallback ? name : undefined)) throw signInFailed(MIXED_UP);
          await this.methods.complete(name, await provider.finish(callbackUrl, checks), request, response);
          return returnTo;
        } catch (error) {
          if (error instanceof Problem) {
            const details = { method: name, reason: error.code };
            await this.audit.recordAnonymous({ type: 'login.failed', outcome: 'failure', details });
          }
          throw error;
        }
      },
    );
    const begin = async (wish: Wish, request: Request, response: Response): Promise<string> => {
      const state = `${name}.${randomSecret()}`;
      const { url, checks } = await provider.start(wish, state);
      await depart(state, { checks, returnTo: wish.returnTo }, request, response);
      return url;
    };
    this.methods.add(name, { issuer: provider.issuer, label: provider.label, begin });
  }

  /** At a provider's own callback, where no other kind of trip may end. */
  async arrive(name: string, request: Request, response: Response): Promise<string> {
    const { state } = request.query;
    if (typeof state !== 'string' || !state.startsWith(`${name}.`)) throw signInFailed(MIXED_UP);
    return this.trips.arrive(request, response);
  }
}
