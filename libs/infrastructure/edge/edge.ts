import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { Express, RequestHandler } from 'express';
import { Role } from '#config/role';
import { splitTarget } from '#verifier/call';
import { Hosting } from '../http/hosting.js';
import { type Route, RouteTable } from '../http/route-table.js';
import { RequestObserver } from '../monitoring/request-observer.js';
import { underBasePath } from './base-path.js';
import { clientAddressBehind } from './client-address.js';
import { crossOrigin, preflightMethod } from './cors.js';
import { RateLimit } from './rate-limit.js';
import { readyForExpress } from './shapes.js';

/** What every request meets first. It is set up while providers are made, which is ahead of Nest's own middleware. */
@Injectable()
export class Edge implements OnModuleInit {
  private readonly server: Express;
  private readonly addressOf: (request: IncomingMessage) => string;
  private readonly rateLimit: RateLimit;
  private readonly rebase?: (request: IncomingMessage) => void;
  private bypass?: (route: Route) => RequestListener | undefined;

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly role: Role,
    private readonly routes: RouteTable,
    private readonly observer: RequestObserver,
    { embedded }: Hosting,
  ) {
    this.server = host.httpAdapter.getInstance<Express>();
    this.addressOf = clientAddressBehind(role.security.trustedProxies);
    this.rateLimit = new RateLimit(role);
    if (role.basePath) this.rebase = underBasePath(role.basePath, routes, embedded);
    this.use((request, response, next) => {
      if (embedded) this.rebase?.(request);
      this.meet(request, response, routes.match(preflightMethod(request) ?? request.method, request.path), next);
    });
  }

  /** A host app's requests do not come through {@link listener}. */
  onModuleInit(): void {
    (this.host.httpAdapter.getHttpServer() as Server | undefined)?.prependListener('request', readyForExpress);
  }

  /** Adds middleware behind the edge's own, but ahead of any body parser and every Nest route. */
  use(middleware: RequestHandler): void {
    this.server.use(middleware);
  }

  /** On a port of the role's own, a route that has a listener by this never meets Express, which costs more than a check. */
  bypassExpress(listenerOf: (route: Route) => RequestListener | undefined): void {
    this.bypass = listenerOf;
  }

  /** Serves a port of the role's own. */
  readonly listener: RequestListener = (request, response) => {
    this.rebase?.(request);
    const route = this.bypass && this.routes.match(request.method ?? '', splitTarget(request.url ?? '').path);
    const serve = route && !preflightMethod(request) ? this.bypass?.(route) : undefined;
    if (serve) {
      this.meet(request, response, route, () => serve(request, response));
    } else {
      readyForExpress(request, response);
      this.server(request, response);
    }
  };

  private meet(request: IncomingMessage, response: ServerResponse, route: Route | undefined, next: () => void): void {
    const address = this.addressOf(request);
    this.observer.observe(request, response, route, address, () => {
      // A route that declares nothing belongs to the app that this role is a part of.
      // A proxy would take the answer to a preflight for a "yes".
      if (!route?.access.length || route.access.includes('proxy')) next();
      else crossOrigin(this.role, route, request, response, () => this.rateLimit.admit(route, address, response, next));
    });
  }
}
