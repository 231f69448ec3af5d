import { Injectable } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { Express, RequestHandler } from 'express';
import { Role } from '#config/role';
import { Hosting } from '../http/hosting.js';
import { RouteTable } from '../http/route-table.js';
import { RequestObserver } from '../monitoring/request-observer.js';
import { underBasePath } from './base-path.js';
import { clientAddressBehind } from './client-address.js';
import { crossOrigin, preflightMethod } from './cors.js';
import { RateLimit } from './rate-limit.js';

/** What every request meets first. It is set up while providers are made, which is ahead of Nest's own middleware. */
@Injectable()
export class Edge {
  private readonly server: Express;

  constructor(
    { httpAdapter }: HttpAdapterHost,
    role: Role,
    routes: RouteTable,
    observer: RequestObserver,
    hosting: Hosting,
  ) {
    this.server = httpAdapter.getInstance<Express>();
    const addressOf = clientAddressBehind(role.security.trustedProxies);
    const rateLimit = new RateLimit(role);
    if (role.basePath) this.use(underBasePath(role.basePath, routes, hosting.embedded));
    this.use((request, response, next) => {
      const route = routes.match(preflightMethod(request) ?? request.method, request.path);
      const address = addressOf(request);
      observer.observe(request, response, route, address, () => {
        // A route that declares nothing belongs to the app that this role is a part of.
        // A proxy would take the answer to a preflight for a "yes".
        if (!route?.access.length || route.access.includes('proxy')) next();
        else crossOrigin(role, route, request, response, () => rateLimit.admit(route, address, response, next));
      });
    });
  }

  /** Adds middleware behind the edge's own, but ahead of any body parser and every Nest route. */
  use(middleware: RequestHandler): void {
    this.server.use(middleware);
  }
}
