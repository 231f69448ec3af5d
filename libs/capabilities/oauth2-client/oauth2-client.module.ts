import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../capability.js';
import { CallbackController } from './callback.controller.js';
import { Credentials } from './credentials.js';
import { RoundTrips } from './round-trips.js';
import { Sessions } from './sessions.js';
import { SignInMethods } from './sign-in-methods.js';
import { SignInController } from './sign-in.controller.js';
import { SignIn } from './sign-in.js';
import { SignOutController } from './sign-out.controller.js';
import { UserAuthenticator } from './user-authenticator.js';

@Module({})
export class OAuth2ClientModule {
  /** @param hasIdp is false for a role that has users of its own, or only other ways of signing in */
  static forRole({ hasIdp }: { hasIdp: boolean }): DynamicModule {
    return capability(OAuth2ClientModule, {
      controllers: [CallbackController, SignOutController, ...(hasIdp ? [SignInController] : [])],
      providers: [UserAuthenticator],
      shares: [Sessions, RoundTrips, SignInMethods, ...(hasIdp ? [Credentials, SignIn] : [])],
    });
  }
}
