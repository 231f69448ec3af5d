import { type DynamicModule, Module } from '@nestjs/common';
import { answersProxies, type CallersSettings } from '#config/schema/capabilities/callers';
import { capability, partsInUse } from '../capability.js';
import { OtherCallers } from '../gateway/other-callers.js';
import { CallerMethods } from './caller-methods.js';
import { CallerAdmission } from './routes/caller-admission.js';
import { CallerPolicies } from './routes/caller-policies.js';
import { Guesses } from './routes/guesses.js';
import { Recognition } from './routes/recognition.js';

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
      [
        settings && (answersProxies(settings) ? settings.forwardAuth : {}),
        async () => ({ providers: [(await import('./routes/forward-auth.js')).ForwardAuth] }),
      ],
    ]);
    return capability(CallersModule, {
      controllers,
      providers: [CallerMethods, Guesses, Recognition, CallerPolicies, ...providers],
      shares: [{ provide: OtherCallers, useClass: CallerAdmission }],
    });
  }
}
