import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { Edge } from '#infrastructure/edge/edge';
import { type Authenticator, Authenticators } from '#infrastructure/http/access';
import { seeOther } from '#infrastructure/http/problem.filter';
import { RouteTable } from '#infrastructure/http/route-table';
import type { User } from '#protocol/id-token';
import type { Problem } from '#protocol/problem';
import { matchesAntPattern } from './ant-pattern.js';
import { Sessions } from './sessions.js';

/** Admits signed-in people: to routes that ask for them, and to the paths that configuration lists. */
@Injectable()
export class UserAuthenticator implements Authenticator {
  constructor(
    private readonly role: Role,
    private readonly sessions: Sessions,
    private readonly routes: RouteTable,
    authenticators: Authenticators,
    edge: Edge,
  ) {
    authenticators.register('user', this);
    // Listed paths may be static files or other things that no Nest guard sees.
    if (role.capabilities.oauth2Client.authentication.includePaths) {
      edge.use((request, response, next) => void this.turnAway(request, response).then((done) => done || next(), next));
    }
  }

  async authenticate(request: Request): Promise<User | undefined> {
    return (await this.sessions.current(request))?.user;
  }

  challenge({ method, originalUrl }: Request): Problem {
    return seeOther(this.sessions.loginUrl(method === 'GET' ? originalUrl.slice(this.role.basePath.length) : '/'));
  }

  /** A router reads the path as sent and a file server as decoded, so it needs sign-in if either reading does. */
  covers({ path }: Request): boolean {
    const { enabled, includePaths = ['/**'], excludePaths } = this.role.capabilities.oauth2Client.authentication;
    const isIn = (patterns: string[], reading: string): boolean =>
      patterns.some((pattern) => matchesAntPattern(pattern, reading));
    const readings = [path, posix.normalize(unescape(path).replaceAll('\\', '/'))];
    return enabled && readings.some((reading) => isIn(includePaths, reading) && !isIn(excludePaths, reading));
  }

  /** A route that declares its own callers is left to its guard. */
  private async turnAway(request: Request, response: Response): Promise<boolean> {
    if (!this.covers(request) || this.routes.match(request.method, request.path) || (await this.authenticate(request)))
      return false;
    const { status, headers } = this.challenge(request);
    response.status(status).set(headers).end();
    return true;
  }
}
