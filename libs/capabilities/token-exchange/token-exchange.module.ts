import { type DynamicModule, Module } from '@nestjs/common';
import type { TokenExchangeSettings } from '#config/schema/capabilities/token-exchange';
import { capability, partsInUse } from '../capability.js';
import { Exchange } from './exchange.js';
import { TrustedIssuers } from './trusted-issuers.js';

/** Gives one of our access tokens for an outside JWT or a SAML assertion (RFC 8693). */
@Module({})
export class TokenExchangeModule {
  static async forRole(settings?: TokenExchangeSettings): Promise<DynamicModule> {
    const { providers } = await partsInUse([
      [settings?.jwt, async () => ({ providers: [(await import('./jwt-subjects.js')).JwtSubjects] })],
      [settings?.saml, async () => ({ providers: [(await import('./saml-subjects.js')).SamlSubjects] })],
    ]);
    return capability(TokenExchangeModule, { providers: [Exchange, TrustedIssuers, ...providers] });
  }
}
