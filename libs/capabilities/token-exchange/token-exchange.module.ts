import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../capability.js';

/** Gives one of our access tokens for an outside JWT or a SAML assertion (RFC 8693). */
@Module({})
export class TokenExchangeModule {
  static forRole(): DynamicModule {
    return capability(TokenExchangeModule, {});
  }
}
