import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import type { SamlCallerSettings } from '#config/schema/capabilities/saml';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import { Browser, randomSecret } from '#infrastructure/http/browser';
import type { Assertion } from '#infrastructure/saml/assertion';
import { SamlTrips } from '#infrastructure/saml/saml-trips';
import { ServiceProvider } from '#infrastructure/saml/service-provider';
import { refused } from '#infrastructure/saml/xml';
import { Problem } from '#protocol/problem';
import { label } from '#protocol/text';
import { dateOf, epochSeconds } from '#protocol/time';
import { localPath } from '../../oauth2-client/round-trips.js';
import { CallerMethods, type Principal } from '../caller-methods.js';

export const SAML_CALLERS_PATH = '/auth/saml';

type Session = Required<Principal>;

const SESSION: RecordKind<Session> = { name: 'saml-session' };

const claimValues = label(1024).array();

interface Method {
  readonly provider: ServiceProvider;
  readonly settings: SamlCallerSettings;
}

/** Browsers that have signed in at the IdPs under `callers.saml`. */
@Injectable()
export class SamlSessions {
  private readonly byName = new Map<string, Method>();

  constructor(
    private readonly role: Role,
    private readonly trips: SamlTrips,
    private readonly records: SealedRecords,
    private readonly browser: Browser,
    methods: CallerMethods,
  ) {
    for (const [name, settings] of Object.entries(role.capabilities.callers.saml)) {
      const base = `${role.issuer}${SAML_CALLERS_PATH}/${name}`;
      this.byName.set(name, { provider: new ServiceProvider(settings, base), settings });
      methods.add(name, {
        kind: 'saml',
        identify: (request) => this.current(name, request),
        signInUrl: (url) => `${base}/login?return_to=${encodeURIComponent(targetOf(url))}`,
      });
    }
  }

  method(name: string): Method {
    const method = this.byName.get(name);
    if (!method) throw new Problem(404, 'not_found', 'There is no such way of signing in here.');
    return method;
  }

  /** Gives where the browser goes. */
  begin(name: string, returnTo: unknown, request: Request, response: Response): Promise<string> {
    return this.trips.begin(this.method(name).provider, { returnTo: localPath(returnTo) }, request, response);
  }

  receive(name: string, request: Request, response: Response): Promise<void> {
    const { provider, settings } = this.method(name);
    return this.trips.receive(provider, request, response, (assertion) => sessionOf(assertion, settings));
  }

  /** Gives where the browser goes: on the issuer's origin, though behind a proxy not always under its path. */
  async finish(name: string, request: Request, response: Response): Promise<string> {
    const { returnTo, outcome } = await this.trips.finish(this.method(name).provider, request, response);
    const session = outcome as Session;
    await this.forget(name, request);
    const secret = randomSecret();
    await this.records.put(SESSION, this.idOf(name, secret), session, dateOf(session.expiresAt));
    this.browser.setCookie(response, cookieOf(name), secret);
    return new URL(this.role.issuer).origin + returnTo;
  }

  async end(name: string, request: Request, response: Response): Promise<void> {
    this.method(name);
    await this.forget(name, request);
    this.browser.setCookie(response, cookieOf(name), '', new Date(0));
  }

  private async current(name: string, request: IncomingMessage): Promise<Session | undefined> {
    const secret = this.browser.cookie(request, cookieOf(name));
    if (!secret) return undefined;
    const session = await this.records.get(SESSION, this.idOf(name, secret));
    if (!session) throw new Problem(401, 'invalid_credentials', 'the SAML session has ended');
    return session;
  }

  private async forget(name: string, request: Request): Promise<void> {
    const secret = this.browser.cookie(request, cookieOf(name));
    if (secret) await this.records.take(SESSION, this.idOf(name, secret));
  }

  /** A session counts for no other method, nor once its method has been given another IdP. */
  private idOf(name: string, secret: string): string {
    return JSON.stringify([name, this.method(name).provider.partnership.idp.entityId, secret]);
  }
}

const cookieOf = (name: string): string => `saml_${name}`;

function targetOf(url: string): string {
  const parsed = URL.parse(url);
  return parsed ? parsed.pathname + parsed.search : '/';
}

/** A claim is always a list, so that a policy written for two groups still works for a person with one. */
function sessionOf(assertion: Assertion, { claims, sessionSeconds }: SamlCallerSettings): Session {
  const { subject, attributes, sessionEndsAt = Infinity } = assertion;
  const lists = Object.entries(claims).map(([claim, attribute]) => {
    const values = claimValues.safeParse(attributes.get(attribute) ?? []).data;
    if (!values) throw refused(`each value of ${attribute} must be a line of at most 1024 bytes`);
    return [claim, values] as const;
  });
  const expiresAt = Math.min(epochSeconds() + sessionSeconds, sessionEndsAt);
  return { id: subject, claims: Object.fromEntries(lists), expiresAt };
}
