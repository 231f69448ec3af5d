import { type DynamicModule, Module } from '@nestjs/common';
import type { SignInSettings } from '#config/schema/capabilities/sign-in';
import { capability, partsInUse } from '../capability.js';
import { ConsentOnly } from './consent-only.js';
import { MethodsController } from './methods.controller.js';

/** The ways in which a person can prove who they are at an authorization server, beside its user IdP. */
@Module({})
export class SignInModule {
  static async forRole(settings?: SignInSettings): Promise<DynamicModule> {
    const { controllers, providers } = await partsInUse([
      [settings?.oidc, async () => (await import('./providers/oidc-parts.js')).OIDC],
      [settings?.oauth2, async () => (await import('./providers/oauth2-parts.js')).OAUTH2],
      [settings?.saml, async () => (await import('./saml/parts.js')).SAML],
      [settings?.endpoints, async () => (await import('./providers/endpoint-parts.js')).ENDPOINTS],
    ]);
    return capability(SignInModule, {
      controllers: [MethodsController, ...controllers],
      providers: [ConsentOnly, ...providers],
    });
  }
}
