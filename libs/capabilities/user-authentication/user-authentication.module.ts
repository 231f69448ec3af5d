import { type DynamicModule, Module } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { capability } from '../capability.js';
import { configuredUsers } from './configured-users.js';
import { Enrolment } from './factors/enrolment.js';
import { FactorActions } from './factors/factor-actions.js';
import { FactorChanges } from './factors/factor-changes.js';
import { FactorCheck } from './factors/factor-check.js';
import { Factors } from './factors/factors.js';
import { PasskeyChallenges } from './factors/passkey-challenges.js';
import { Passkeys } from './factors/passkeys.js';
import { SecurityController } from './factors/security.controller.js';
import { GroupActions } from './group-actions.js';
import { Groups } from './groups.js';
import { IdentityProvider } from './identity-provider.js';
import { LocalLoginController } from './local-login.controller.js';
import { LoginFlow } from './login-flow.js';
import { LoginForm } from './login-form.js';
import { LoginController } from './login.controller.js';
import { IdpLogins, LocalLogins, Logins } from './logins.js';
import { PasswordLogin } from './password-login.js';
import { PeerClientsController } from './peer-clients.controller.js';
import { Throttle } from './throttle.js';
import { UserActions } from './user-actions.js';
import { UserDirectory } from './user-directory.js';
import { APP_USERS, type UserRegistry, USERS } from './user-registry.js';
import { Users } from './users.js';

const users = {
  provide: USERS,
  useFactory: (role: Role, database: Database, own?: UserRegistry | null) => own ?? configuredUsers(role, database),
  inject: [Role, Database, { token: APP_USERS, optional: true }],
};

@Module({})
export class UserAuthenticationModule {
  /** @param forOthers makes the role an IdP; otherwise people sign in to the role itself */
  static forRole({ forOthers }: { forOthers: boolean }): DynamicModule {
    return capability(UserAuthenticationModule, {
      // The security page comes first, or /login/:uid would take it.
      controllers: [
        SecurityController,
        ...(forOthers ? [LoginController, PeerClientsController] : [LocalLoginController]),
      ],
      providers: [
        ...[users, Users, Throttle, PasswordLogin, LoginForm, LoginFlow],
        { provide: Logins, useClass: forOthers ? IdpLogins : LocalLogins },
        ...[Factors, FactorChanges, FactorCheck, Enrolment, Passkeys, PasskeyChallenges, FactorActions],
        ...[UserDirectory, UserActions, Groups, GroupActions],
        ...(forOthers ? [IdentityProvider] : []),
      ],
    });
  }
}
