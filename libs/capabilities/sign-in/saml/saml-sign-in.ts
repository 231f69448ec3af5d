import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import type { SamlSignInSettings } from '#config/schema/capabilities/saml';
import { SamlTrips } from '#infrastructure/saml/saml-trips';
import { ServiceProvider } from '#infrastructure/saml/service-provider';
import { Problem } from '#protocol/problem';
import { type Person, SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import type { Wish } from '../../oauth2-client/wish.js';
import { personOf } from './person.js';

export const SAML_SIGN_IN_PATH = '/login/saml';

interface Method {
  readonly provider: ServiceProvider;
  readonly settings: SamlSignInSettings;
}

/** Signs people in at the IdPs under `sign-in.saml`. */
@Injectable()
export class SamlSignIn {
  private readonly byName = new Map<string, Method>();

  constructor(
    role: Role,
    private readonly methods: SignInMethods,
    private readonly trips: SamlTrips,
  ) {
    for (const [name, settings] of Object.entries(role.capabilities.signIn.saml)) {
      const provider = new ServiceProvider(settings, `${role.issuer}${SAML_SIGN_IN_PATH}/${name}`);
      this.byName.set(name, { provider, settings });
      methods.add(name, {
        issuer: provider.partnership.idp.entityId,
        label: name,
        begin: (wish, request, response) => this.begin(name, wish, request, response),
      });
    }
  }

  metadata(name: string): string {
    return this.method(name).provider.metadata;
  }

  receive(name: string, request: Request, response: Response): Promise<void> {
    const { provider, settings } = this.method(name);
    return this.trips.receive(provider, request, response, (assertion) => personOf(assertion, settings));
  }

  /** Gives where on this site the browser goes next. */
  async finish(name: string, request: Request, response: Response): Promise<string> {
    const { returnTo, outcome } = await this.trips.finish(this.method(name).provider, request, response);
    await this.methods.complete(name, outcome as Person, request, response);
    return returnTo;
  }

  private begin(name: string, wish: Wish, request: Request, response: Response): Promise<string> {
    const { provider, settings } = this.method(name);
    // SAML cannot ask for a sign-in of at most some age, only for a new one.
    const forceAuthn = wish.again === true || wish.maxAge !== undefined;
    const contextClasses = wish.secondFactor ? settings.secondFactorClasses : [];
    return this.trips.begin(provider, { returnTo: wish.returnTo, forceAuthn, contextClasses }, request, response);
  }

  private method(name: string): Method {
    const method = this.byName.get(name);
    if (!method) throw new Problem(404, 'not_found', 'There is no such way of signing in here.');
    return method;
  }
}
