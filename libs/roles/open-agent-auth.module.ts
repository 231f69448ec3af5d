import { type DynamicModule, type FactoryProvider, Inject, Module, type ModuleMetadata } from '@nestjs/common';
import { APP_USERS, type UserRegistry } from '#capabilities/user-authentication/user-registry';
import { type CapabilityName, capabilitiesOf, type RoleType } from '#config/composition';
import { type Config, configFrom, loadConfig } from '#config/load';
import { impliedCapabilities } from '#config/implied';
import type { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { InfrastructureModule, ROLE_CONTEXT, type RoleContext } from '#infrastructure/infrastructure.module';
import { openShared } from '#infrastructure/shared';
import { capabilityModules, type Composition } from './capability-modules.js';
import { PLATFORM_STORAGE } from './storage.js';

export interface OpenAgentAuthOptions {
  /** The path of a configuration file, or what would be under `open-agent-auth` in one. */
  readonly config: string | object;
  /** The name of the role that this app plays, if the configuration enables several. The others are its peers. */
  readonly role?: string;
  readonly profiles?: readonly string[];
  /** The app's own users, in place of the configured registry. */
  readonly users?: UserRegistry;
  /** A folder of Liquid files that replace the built-in pages of the same name. */
  readonly templates?: string;
}

/** Nest needs to know a module's routes before any factory has run, so `type` and `capabilities` are given up front. */
export interface OpenAgentAuthAsyncOptions extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'> {
  readonly type: RoleType;
  /** As under `roles.<name>.capabilities`. */
  readonly capabilities?: readonly CapabilityName[];
  readonly useFactory: (...dependencies: never[]) => OpenAgentAuthOptions | Promise<OpenAgentAuthOptions>;
}

type HostedContext = RoleContext & Pick<OpenAgentAuthOptions, 'users'>;

/** Puts one role into a Nest application on Express. */
@Module({})
export class OpenAgentAuthModule {
  /** @internal */
  constructor(@Inject(ROLE_CONTEXT) private readonly context: RoleContext) {}

  static forRoot(options: OpenAgentAuthOptions): Promise<DynamicModule> {
    const { type, capabilityNames: capabilities } = load(options).role;
    return this.forRootAsync({ type, capabilities, useFactory: () => options });
  }

  static async forRootAsync({
    type,
    capabilities = [],
    useFactory,
    ...wiring
  }: OpenAgentAuthAsyncOptions): Promise<DynamicModule> {
    const composition = { type, capabilityNames: capabilitiesOf(type, capabilities) };
    const start = async (...dependencies: unknown[]): Promise<HostedContext> =>
      open(await useFactory(...(dependencies as never[])), composition);
    const users = {
      provide: APP_USERS,
      useFactory: (context: HostedContext) => context.users ?? null,
      inject: [ROLE_CONTEXT],
    };
    return {
      module: OpenAgentAuthModule,
      global: true,
      imports: [
        InfrastructureModule.forRole({ ...wiring, useFactory: start }, true),
        ...(await capabilityModules(composition)),
      ],
      providers: [users],
      exports: [users],
    };
  }

  /** @internal */
  onModuleDestroy(): void {
    this.context.shared.lifecycle.draining = true;
  }

  /**
   * Nest calls this once the server has closed, so requests under way still have the database.
   *
   * @internal
   */
  onApplicationShutdown(): Promise<void> {
    return this.context.shared.close();
  }
}

function load({ config: source, role: name, profiles }: OpenAgentAuthOptions): { config: Config; role: Role } {
  const options = { role: name, profiles: profiles && [...profiles] };
  const config =
    typeof source === 'string' ? loadConfig(source, process.env, options) : configFrom(source, process.env, options);
  const [role, ...others] = config.roles;
  if (role && others.length === 0) return { config, role };
  throw new StartupError(
    `an app plays one role; set the option "role" to one of ${config.roles.map((each) => each.name).join(', ')}`,
  );
}

async function open(options: OpenAgentAuthOptions, expected: Composition): Promise<HostedContext> {
  const { config, role } = load(options);
  const describe = ({ type, capabilityNames }: Composition): string =>
    `${type} with ${[...capabilityNames].sort().join(', ')}`;
  if (describe(role) !== describe(expected)) {
    throw new StartupError(
      `forRootAsync was told of a ${describe(expected)}, but "${role.name}" is a ${describe(role)}`,
    );
  }
  // An app's modules are chosen before its settings are read, so there the settings alone cannot bring one in.
  const unlisted = impliedCapabilities(role.type, role.capabilities).find(
    (name) => !role.capabilityNames.includes(name),
  );
  if (unlisted) {
    throw new StartupError(
      `the role "${role.name}" runs inside an app, so it must list ${unlisted} under "capabilities"`,
    );
  }
  if (options.users && !role.capabilityNames.includes('user-authentication')) {
    throw new StartupError(`the option "users" needs a role with user-authentication, which "${role.name}" lacks`);
  }
  return {
    role,
    shared: await openShared(config, PLATFORM_STORAGE),
    templatesDir: options.templates,
    users: options.users,
  };
}
