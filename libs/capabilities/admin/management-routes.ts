import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { type NextFunction, type Request, type Response, Router } from 'express';
import { isMapping } from '#config/names';
import { Role } from '#config/role';
import { Edge } from '#infrastructure/edge/edge';
import { answerProblem } from '#infrastructure/edge/turn-away';
import { parsedBody } from '#infrastructure/http/body';
import { RouteTable } from '#infrastructure/http/route-table';
import { setSecurityHeaders } from '#infrastructure/http/security-headers';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { OPENAPI_PATH, REQUEST_APPROVAL_HEADER } from '#protocol/management';
import { invalidRequest } from '#protocol/problem';
import { Accepted, type Action, Download } from './action.js';
import { download } from './download.js';
import { Management } from './management.js';
import { openApiDocument } from './openapi.js';
import { OperatorAuthentication } from './operator-authentication.js';

/** Serves the actions over HTTP, and the document that describes them. */
@Injectable()
export class ManagementRoutes implements OnModuleInit {
  private readonly router = Router();

  constructor(
    private readonly role: Role,
    private readonly management: Management,
    private readonly authentication: OperatorAuthentication,
    private readonly routes: RouteTable,
    @Inject(LOG) private readonly log: Log,
    edge: Edge,
  ) {
    edge.use(this.router);
  }

  onModuleInit(): void {
    const actions = this.management.list();
    if (actions.length === 0) return;
    const routes = actions.flatMap((action) => [...new Set(action.paths)].map((path) => ({ action, path })));
    // A fixed word goes ahead of a parameter in its place.
    routes.sort((a, b) => a.path.split(':').length - b.path.split(':').length);
    for (const { action, path } of routes) {
      if (this.routes.yields({ method: action.method, path })) continue;
      this.routes.addMounted([{ method: action.method, path, access: ['operator'] }]);
      this.router[action.method.toLowerCase() as 'get'](path, (request, response, next) =>
        path.includes(':') && this.isAnothers(request) ? next('router') : this.serve(action, request, response),
      );
    }
    if (!this.routes.yields({ method: 'GET', path: OPENAPI_PATH })) {
      this.routes.addMounted([{ method: 'GET', path: OPENAPI_PATH, access: ['anyone'] }]);
      this.router.get(OPENAPI_PATH, (_request, response) => response.json(openApiDocument(this.role, actions)));
    }
    // Express tells an error handler by its four parameters.
    this.router.use((error: unknown, _request: Request, response: Response, next: NextFunction) => {
      if (error === undefined) next();
      else answerProblem(response, error, this.log);
    });
  }

  /** These routes are ahead of Nest's, one of which may have a fixed word where an action has a parameter. */
  private isAnothers({ method, path }: Request): boolean {
    return this.routes.list().some((route) => route.method === method && route.path === path);
  }

  private async serve(action: Action<unknown>, request: Request, response: Response): Promise<void> {
    setSecurityHeaders(response);
    const operator = await this.authentication.required(request);
    const body = (await parsedBody(request)) ?? {};
    if (!isMapping(body)) throw invalidRequest('the body must be a JSON object');
    const given = { ...request.query, ...body, ...request.params };
    const isRequest = request.headers[REQUEST_APPROVAL_HEADER] !== undefined;
    const result = await this.management.perform(action.name, given, operator, isRequest);

    if (result instanceof Download) return download(result, response);
    const answer = result instanceof Accepted ? result.body : result;
    response.status(result instanceof Accepted ? 202 : answer ? (action.status ?? 200) : 204);
    if (answer) response.json(answer);
    else response.end();
  }
}
