import { type DynamicModule, type FactoryProvider, Module, type ModuleMetadata, type NestModule } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, DiscoveryModule } from '@nestjs/core';
import { Role } from '#config/role';
import { PolicyCompiler } from '#policy/compiler';
import { Database } from './database/database.js';
import { SealedRecords } from './database/sealed-records.js';
import { Edge } from './edge/edge.js';
import { EdgeModule } from './edge/edge.module.js';
import { AccessGuard } from './http/access.guard.js';
import { Authenticators } from './http/access.js';
import { AssetsController } from './http/assets.controller.js';
import { keepCallBodies } from './http/body.js';
import { Browser } from './http/browser.js';
import { ownCopy } from './http/endpoints.js';
import { Hosting } from './http/hosting.js';
import { Pages } from './http/pages.js';
import { OwnProblemFilter, ProblemFilter } from './http/problem.filter.js';
import { RouteTable } from './http/route-table.js';
import { KeysModule } from './keys/keys.module.js';
import { MasterKey } from './keys/master-key.js';
import { Lifecycle } from './lifecycle.js';
import { LOG } from './monitoring/log.js';
import { MonitoringModule } from './monitoring/monitoring.module.js';
import { Outbox } from './outbox.js';
import { PeersModule } from './peers/peers.module.js';
import type { Shared } from './shared.js';

/** All that a role is started with. */
export interface RoleContext {
  readonly role: Role;
  readonly shared: Shared;
  readonly templatesDir?: string;
}

export const ROLE_CONTEXT = Symbol('role context');

export type ContextSource = Omit<FactoryProvider<RoleContext>, 'provide'> & Pick<ModuleMetadata, 'imports'>;

@Module({})
export class InfrastructureModule implements NestModule {
  constructor(
    private readonly routes: RouteTable,
    hosting: Hosting,
    private readonly edge: Edge,
  ) {
    if (hosting.embedded) edge.use(keepCallBodies(routes));
  }

  static forRole({ imports = [], ...source }: ContextSource, embedded: boolean): DynamicModule {
    const part = (
      provide: FactoryProvider['provide'],
      useFactory: (context: RoleContext) => unknown,
    ): FactoryProvider => ({
      provide,
      useFactory,
      inject: [ROLE_CONTEXT],
    });
    const exported = [
      { ...source, provide: ROLE_CONTEXT },
      part(Role, ({ role }) => role),
      part(Hosting, ({ templatesDir }) => ({ embedded, templatesDir })),
      part(Database, ({ shared }) => shared.dataSource),
      part(MasterKey, ({ shared }) => shared.masterKey),
      part(Lifecycle, ({ shared }) => shared.lifecycle),
      part(PolicyCompiler as never, ({ shared }) => shared.compiler ?? null),
      part(LOG, ({ role, shared }) => shared.log.child({ role: role.name, instanceId: role.instanceId })),
      ...[Authenticators, Browser, Outbox, Pages, RouteTable, SealedRecords],
    ];
    return {
      module: InfrastructureModule,
      global: true,
      imports: [...imports, DiscoveryModule, KeysModule.forRole(), PeersModule, MonitoringModule.forRole(), EdgeModule],
      controllers: [ownCopy(AssetsController)],
      providers: [
        ...exported,
        { provide: APP_GUARD, useClass: AccessGuard },
        { provide: APP_FILTER, useClass: embedded ? OwnProblemFilter : ProblemFilter },
      ],
      exports: exported.map((provider) => ('provide' in provider ? provider.provide : provider)),
    };
  }

  /** The last hook before Nest reads its routes, and the first at which a host app's global prefix is known. */
  configure(): void {
    const reroute = this.routes.place();
    if (reroute) this.edge.use(reroute);
  }
}
