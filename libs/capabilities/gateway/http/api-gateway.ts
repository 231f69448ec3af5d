import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { type Route, RouteTable } from '#infrastructure/http/route-table';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { headerOf } from '#verifier/call';
import { Operations } from '../../workload-identity/verifying/operations.js';
import { Admission } from '../admission.js';
import { ruleOf } from '../other-callers.js';
import { Upstream } from '../upstream.js';
import type { Endpoint } from './endpoint.js';
import { endpointsOf } from './endpoints.js';

/** The caller's headers that go on unseen by a policy. They choose the form of an answer, or make a request conditional. */
const PASSED = [
  'accept',
  'accept-encoding',
  'accept-language',
  'idempotency-key',
  'if-match',
  'if-modified-since',
  'if-none-match',
  'if-range',
  'if-unmodified-since',
  'last-event-id',
  'range',
  'user-agent',
];

/** Stands at the routes of an HTTP API, if one is configured. */
@Injectable()
export class ApiGateway implements OnModuleDestroy {
  private readonly endpoints = new Map<Route | undefined, Endpoint>();
  private readonly upstream?: Upstream;

  constructor(
    private readonly admission: Admission,
    private readonly operations: Operations,
    private readonly routes: RouteTable,
    private readonly role: Role,
    @Inject(LOG) private readonly log: Log,
  ) {
    const { http, timeoutSeconds } = role.capabilities.gateway;
    if (http.url !== undefined) this.upstream = new Upstream(http.url, http.headers, timeoutSeconds);
  }

  get names(): string[] {
    return Array.from(this.endpoints.values(), ({ relayed }) => relayed.definition.name);
  }

  /** By now the role's own routes are in the table, where they come first. */
  start(): void {
    const { gateway, callers } = this.role.capabilities;
    const credentials = Object.values({ ...callers.apiKey, ...callers.mtls }).flatMap(({ header }) => header ?? []);
    for (const endpoint of endpointsOf(gateway, this.routes.list(), (fault) => this.log.warn(fault), credentials)) {
      const route: Route = { method: endpoint.method, path: endpoint.template.pattern, access: ['workload'] };
      this.routes.addMounted([route]);
      this.endpoints.set(route, endpoint);
    }
    const { catalogue } = this.operations;
    const taken = catalogue.namesBeside(this);
    const clash = this.names.find((name) => taken.has(name));
    if (clash !== undefined) throw new StartupError(`the operation "${clash}" is both the app's and the gateway's`);
    catalogue.relay(
      this,
      Array.from(this.endpoints.values(), ({ relayed }) => relayed),
    );
  }

  onModuleDestroy(): void {
    this.upstream?.close();
  }

  serves(route: Route): boolean {
    return this.endpoints.has(route);
  }

  /** Serves a request if it is for one of the API's routes. */
  take(path: string, request: IncomingMessage, response: ServerResponse): Promise<void> | undefined {
    if (!this.upstream) return undefined;
    const endpoint = this.endpoints.get(this.routes.match(request.method ?? '', path));
    return endpoint && this.serve(this.upstream, endpoint, path, request, response);
  }

  private async serve(
    upstream: Upstream,
    endpoint: Endpoint,
    path: string,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    const { http, operations } = this.role.capabilities.gateway;
    const { name } = endpoint.relayed.definition;
    const rule = ruleOf(Object.hasOwn(operations, name) ? operations[name] : undefined, http.callers);
    const [exchange, intent] = await this.admission.admitAny(request, response, rule, (call) =>
      endpoint.read(call, path),
    );
    const target = upstream.basePath + intent.path + intent.search;
    const headers: OutgoingHttpHeaders = {};
    for (const name of PASSED) if (name in request.headers) headers[name] = request.headers[name];
    await upstream.relay(exchange, {
      method: exchange.call.method,
      target,
      headers: Object.assign(headers, intent.headers),
      body: intent.body,
      inspect: (answer) => this.publicLinks(answer, upstream, target),
    });
  }

  /** Links into the API are made to lead through the gateway. */
  private publicLinks(answer: IncomingMessage, { url }: Upstream, target: string): OutgoingHttpHeaders {
    const rewrite = (link: string): string => {
      const base = url.href.replace(/\/$/, '');
      const href = URL.parse(link, url.origin + target)?.href;
      return href?.startsWith(`${base}/`) ? this.role.issuer + href.slice(base.length) : link;
    };
    return {
      location: headerOf(answer, 'location')?.replace(/.+/, rewrite),
      'content-location': headerOf(answer, 'content-location')?.replace(/.+/, rewrite),
      link: headerOf(answer, 'link')?.replace(/(?<=<)[^<>]+(?=>)/g, rewrite),
    };
  }
}
