import { randomUUID } from 'node:crypto';
import { Injectable, type OnApplicationBootstrap, RequestMethod, type Type } from '@nestjs/common';
import { METHOD_METADATA, PATH_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, DiscoveryService, MetadataScanner, Reflector } from '@nestjs/core';
import type { RequestHandler } from 'express';
import { pathToRegexp } from 'path-to-regexp';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { ACCESS, Authenticators, type CallerKind } from './access.js';
import { configuredPaths, isOurs } from './endpoints.js';
import { Hosting } from './hosting.js';

/**
 * These give way to an app's own route at the same path: a role works without them, and their names are common. A route
 * that a later release adds belongs here too, or it would stop an app that already has that path.
 */
const YIELDING = new Set([
  ...['/', '/health', '/live', '/ready', '/metrics'],
  ...['/api/v1/keys', '/api/v1/keys/rotate', '/api/v1/openapi.json'],
]);

export interface Route {
  readonly method: string;
  readonly path: string;
  /** Empty for a host app's route that declares nothing. */
  readonly access: readonly CallerKind[];
}

interface Handler {
  readonly controller: Type;
  readonly handler: () => unknown;
  readonly method: string;
}

const join = (...parts: string[]): string => `/${parts.join('/').split('/').filter(Boolean).join('/')}`;

const nameOf = ({ method, path }: Pick<Route, 'method' | 'path'>): string => `${method} ${path}`;

/** The same for two routes that differ only in what they call their parameters. */
const shapeOf = (route: Pick<Route, 'method' | 'path'>): string => nameOf(route).replace(/:\w+/g, ':');

/** Every route of a role, with who may call it. */
@Injectable()
export class RouteTable implements OnApplicationBootstrap {
  private readonly ours: Route[] = [];
  private readonly apps: Route[] = [];
  private matchers: { route: Route; pattern: RegExp }[] = [];

  constructor(
    private readonly role: Role,
    private readonly hosting: Hosting,
    private readonly discovery: DiscoveryService,
    private readonly scanner: MetadataScanner,
    private readonly reflector: Reflector,
    private readonly authenticators: Authenticators,
    private readonly application: ApplicationConfig,
  ) {}

  /** For routes that a library serves and guards itself. */
  addMounted(routes: readonly Route[]): void {
    this.ours.push(...routes);
  }

  /** Whether a route of ours must be left out, in favour of the app's. It is known once {@link place} has run. */
  yields(route: Pick<Route, 'method' | 'path'>): boolean {
    return YIELDING.has(route.path) && this.apps.some((own) => shapeOf(own) === shapeOf(route));
  }

  list(): Route[] {
    return [...this.apps, ...this.ours];
  }

  /** The route that would serve a request; nothing for an unknown path, or until the role has started. */
  match(method: string, path: string): Route | undefined {
    const served = method === 'HEAD' ? 'GET' : method;
    return this.matchers.find(
      ({ route, pattern }) => (route.method === served || route.method === 'ALL') && pattern.test(path),
    )?.route;
  }

  /** Settles where our controllers' routes are. It runs just before Nest reads them, and may give middleware to go before them. */
  place(): RequestHandler | undefined {
    const handlers = this.handlers();
    const prefix = this.application.getGlobalPrefix();
    for (const each of handlers.filter(({ controller }) => !isOurs(controller))) {
      this.apps.push(...this.routesOf(each, this.pathsOf(each.handler), prefix));
    }
    for (const each of handlers.filter(({ controller }) => isOurs(controller))) {
      const yields = (path: string): boolean => this.routesOf(each, [path]).some((route) => this.yields(route));
      const paths = (configuredPaths(each.handler, this.role) ?? this.pathsOf(each.handler)).filter(
        (path) => !yields(path),
      );
      Reflect.defineMetadata(PATH_METADATA, paths, each.handler);
      const routes = this.routesOf(each, paths);
      this.ours.push(...routes);
      this.checkCallers(routes);
    }
    this.checkCallers(this.apps);
    return prefix
      ? this.escapePrefix(prefix, new Set(handlers.map(({ controller }) => controller).filter(isOurs)))
      : undefined;
  }

  /**
   * Peers and clients look for our routes at the issuer's root. Nest exempts a route from the prefix by its path, which
   * would move an app's route of the same name too, so ours go under a path of their own and requests are led there.
   */
  private escapePrefix(prefix: string, controllers: ReadonlySet<Type>): RequestHandler {
    const home = randomUUID();
    for (const controller of controllers) {
      Reflect.defineMetadata(
        PATH_METADATA,
        this.pathsOf(controller).map((base) => join(home, base)),
        controller,
      );
    }
    const served = new Set(this.ours);
    return (request, _response, next) => {
      const route = this.match(request.method, request.path);
      if (route && served.has(route)) request.url = join(prefix, home) + request.url;
      next();
    };
  }

  onApplicationBootstrap(): void {
    const seen = new Set(this.apps.map(shapeOf));
    for (const route of this.ours) {
      if (seen.has(shapeOf(route)))
        throw new StartupError(`the role "${this.role.name}" has two routes at ${nameOf(route)}; move one of them`);
      seen.add(shapeOf(route));
    }
    // Nest takes some older spellings of wildcards that this library does not, but only in routes that declare nothing.
    const declared = this.list().filter(({ access }) => access.length > 0);
    declared.sort((a, b) => Number(/[:*]/.test(a.path)) - Number(/[:*]/.test(b.path)));
    this.matchers = declared.map((route) => ({
      route,
      pattern: pathToRegexp(route.path.replace(/\*$/, '*rest')).regexp,
    }));
  }

  private checkCallers(routes: readonly Route[]): void {
    const isKnown = (kind: CallerKind): boolean =>
      ['anyone', 'browser'].includes(kind) || this.authenticators.get(kind) !== undefined;
    for (const { access, ...route } of routes) {
      const name = `${nameOf(route)} of the role "${this.role.name}"`;
      if (access.length === 0 && !this.hosting.embedded)
        throw new StartupError(`${name} does not declare who may call it`);
      if (access.length > 0 && !access.some(isKnown)) {
        throw new StartupError(`${name} is for a kind of caller that this role cannot recognise: ${access.join(', ')}`);
      }
    }
  }

  private handlers(): Handler[] {
    return this.discovery.getControllers().flatMap(({ metatype }) => {
      const controller = metatype as Type;
      const prototype = controller.prototype as Record<string, () => unknown>;
      return this.scanner.getAllMethodNames(prototype).flatMap((name) => {
        const handler = prototype[name] as () => unknown;
        const method = this.reflector.get<RequestMethod | undefined>(METHOD_METADATA, handler);
        return method === undefined ? [] : [{ controller, handler, method: RequestMethod[method] }];
      });
    });
  }

  private routesOf({ controller, handler, method }: Handler, paths: readonly string[], prefix = ''): Route[] {
    const access = this.reflector.getAllAndOverride<CallerKind[] | undefined>(ACCESS, [handler, controller]) ?? [];
    return this.pathsOf(controller).flatMap((base) =>
      paths.map((path) => ({ method, path: join(prefix, base, path), access })),
    );
  }

  private pathsOf(target: Type | (() => unknown)): string[] {
    return [this.reflector.get<string | string[] | undefined>(PATH_METADATA, target) ?? ''].flat();
  }
}
