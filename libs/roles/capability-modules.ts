import type { DynamicModule } from '@nestjs/common';
import { AdminModule } from '#capabilities/admin/admin.module';
import { AuditModule } from '#capabilities/audit/audit.module';
import { type CapabilityName, issuesWorkloads, type RoleType } from '#config/composition';
import { impliedCapabilities } from '#config/implied';
import type { Capabilities } from '#config/schema/capabilities';
import { hasUserIdp } from '#config/schema/capabilities/sign-in';

/** What decides which modules a role is made of. */
export interface Composition {
  readonly type: RoleType;
  readonly capabilityNames: readonly CapabilityName[];
  /** Absent where the settings are not known until the app starts. */
  readonly capabilities?: Capabilities;
}

type Loader = (composition: Composition) => Promise<DynamicModule | undefined>;

const isServer = ({ type }: Composition): boolean => type === 'authorization-server';

/** Some capabilities have two sides, and the role's type picks one. A process loads only those that its roles use. */
const LOADERS: Record<Exclude<CapabilityName, 'audit'>, Loader> = {
  async 'oauth2-server'() {
    return (await import('#capabilities/oauth2-server/oauth2-server.module')).OAuth2ServerModule.forRole();
  },
  async 'oauth2-client'({ type, capabilityNames, capabilities }) {
    const { OAuth2ClientModule } = await import('#capabilities/oauth2-client/oauth2-client.module');
    const needsNone = capabilities && !hasUserIdp({ type, capabilityNames, capabilities });
    return OAuth2ClientModule.forRole({ hasIdp: !needsNone && !capabilityNames.includes('user-authentication') });
  },
  async 'user-authentication'(composition) {
    const { UserAuthenticationModule } = await import('#capabilities/user-authentication/user-authentication.module');
    return UserAuthenticationModule.forRole({ forOthers: !isServer(composition) });
  },
  async 'operation-authorization'(composition) {
    return isServer(composition)
      ? (
          await import('#capabilities/operation-authorization/operation-authorization.module')
        ).OperationAuthorizationModule.forRole()
      : (await import('#capabilities/operation-authorization/agent/approvals.module')).ApprovalsModule.forRole();
  },
  async 'workload-identity'({ type, capabilityNames }) {
    if (issuesWorkloads(type, capabilityNames)) {
      return (
        await import('#capabilities/workload-identity/issuing/workload-issuing.module')
      ).WorkloadIssuingModule.forRole();
    }
    // An authorization server checks WITs as a part of registration and proposals.
    if (type !== 'resource-server') return undefined;
    return (
      await import('#capabilities/workload-identity/verifying/call-verifying.module')
    ).CallVerifyingModule.forRole();
  },
  async gateway() {
    return (await import('#capabilities/gateway/gateway.module')).GatewayModule.forRole();
  },
  async 'sign-in'({ capabilities }) {
    return (await import('#capabilities/sign-in/sign-in.module')).SignInModule.forRole(capabilities?.signIn);
  },
  async callers({ capabilities }) {
    return (await import('#capabilities/callers/callers.module')).CallersModule.forRole(capabilities?.callers);
  },
  async 'token-exchange'({ capabilities }) {
    return (await import('#capabilities/token-exchange/token-exchange.module')).TokenExchangeModule.forRole(
      capabilities?.tokenExchange,
    );
  },
};

function namesOf({ type, capabilityNames, capabilities }: Composition): Set<CapabilityName> {
  return new Set([...capabilityNames, ...(capabilities ? impliedCapabilities(type, capabilities) : [])]);
}

/** Every role records what it does and can recognise operators. */
export async function capabilityModules(composition: Composition): Promise<DynamicModule[]> {
  const modules = [AuditModule.forRole(), AdminModule.forRole({ keepsOperators: isServer(composition) })];
  for (const name of namesOf(composition)) {
    const module = name === 'audit' ? undefined : await LOADERS[name](composition);
    if (module) modules.push(module);
  }
  return modules;
}
