import 'reflect-metadata';
import { type DynamicModule, type INestApplication, Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import express, { type Express } from 'express';
import type { Config } from '#config/load';
import { packageFile } from '#config/package-files';
import type { Role } from '#config/role';
import type { RoleType } from '#config/composition';
import type { Storage } from '#infrastructure/database/storage';
import { drain } from '#infrastructure/edge/drain';
import { Edge } from '#infrastructure/edge/edge';
import { Listener } from '#infrastructure/edge/listener';
import { Pages } from '#infrastructure/http/pages';
import { guardProduction } from '#infrastructure/production-guard';
import { openShared, type Shared } from '#infrastructure/shared';
import { tuneHeap } from './heap.js';
import { RoleModule } from './role.module.js';
import { PLATFORM_STORAGE } from './storage.js';

/** An application that runs on a role, with tables of its own. */
export interface RoleApp {
  readonly module: Type | DynamicModule;
  readonly storage?: Storage;
}

export interface Platform {
  /** By role name. */
  readonly apps: ReadonlyMap<string, INestApplication>;
  stop(): Promise<void>;
}

@Module({})
class HostModule {}

/** Runs every enabled role in this process, each as a Nest application on its own port. */
export async function startPlatform(
  config: Config,
  roleApps: Partial<Record<RoleType, RoleApp>> = {},
): Promise<Platform> {
  // Ahead of the ports, or a refusal to open 443 would hide what is wrong with the settings.
  guardProduction(config.roles);
  tuneHeap();
  const listeners = new Map<Role, Listener>();
  const apps = new Map<string, INestApplication>();
  let shared: Shared | undefined;
  let started = false;
  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    if (shared) shared.lifecycle.draining = true;
    const timing = config.roles[0]?.server.drain;
    if (started && timing) await drain([...listeners.values()], timing);
    await Promise.all([...listeners.values()].map((listener) => listener.close()));
    await Promise.all([...apps.values()].map((app) => app.close()));
    await shared?.close();
  };

  try {
    // What the machine may lack is found out first, before anything slow is begun.
    for (const role of config.roles) listeners.set(role, await Listener.open(role));
    const storage = [...PLATFORM_STORAGE, ...Object.values(roleApps).flatMap((app) => app.storage ?? [])];
    shared = await openShared(config, storage);

    shared.lifecycle.starting = true;
    for (const [role, listener] of listeners) {
      const server = express().disable('x-powered-by').disable('etag');
      const imports = [await RoleModule.forRole(role, shared), ...[roleApps[role.type]?.module ?? []].flat()];
      const options = { bodyParser: false, logger: false, abortOnError: false } as const;
      const app = await NestFactory.create({ module: HostModule, imports }, new ExpressAdapter(server), options);
      apps.set(role.name, app);
      useTemplates(server, app.get(Pages));
      await app.init();
      listener.serve(app.get(Edge).listener);
    }
    shared.lifecycle.starting = false;
    started = true;
    return { apps, stop: () => (stopping ??= stop()) };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Lets an app's controllers use `@Render`. */
function useTemplates(server: Express, pages: Pages): void {
  server.set('views', packageFile('templates')).set('view engine', 'html');
  server.engine('html', (file, data, done) => {
    pages.render(file, data).then((html) => done(null, html), done);
  });
}
