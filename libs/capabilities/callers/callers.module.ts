import { type DynamicModule, Module } from '@nestjs/common';
import type { CallersSettings } from '#config/schema/capabilities/callers';
import { capability, partsInUse } from '../capability.js';
import { CallerMethods } from './caller-methods.js';
import { ROUTES } from './routes/parts.js';

/** Callers that are not agents: services, scripts and browsers, with the credentials that they already have. */
@Module({})
export class CallersModule {
  static async forRole(settings?: CallersSettings): Promise<DynamicModule> {
    const { controllers, providers } = await partsInUse([
      [
        settings && { ...settings.jwt, ...settings.oidc },
        async () => (await import('./credentials/token-parts.js')).TOKENS,
      ],
      [
        settings && { ...settings.apiKey, ...settings.basic },
        async () => (await import('./credentials/secret-parts.js')).SECRETS,
      ],
      [settings?.saml, async () => (await import('./saml/parts.js')).SAML],
      [settings?.mtls, async () => (await import('./credentials/certificate-parts.js')).CERTIFICATES],
    ]);
    return capability(CallersModule, {
      controllers: [...controllers, ...(ROUTES.controllers ?? [])],
      providers: [CallerMethods, ...providers, ...(ROUTES.providers ?? [])],
      shares: ROUTES.shares,
    });
  }
}
