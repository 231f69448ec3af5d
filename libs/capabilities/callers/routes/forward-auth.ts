import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import proxyaddr from 'proxy-addr';
import { Role } from '#config/role';
import { answersProxies } from '#config/schema/capabilities/callers';
import { IDENTITY_HEADERS } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import { Edge } from '#infrastructure/edge/edge';
import { answerProblem } from '#infrastructure/edge/turn-away';
import { type Route, RouteTable } from '#infrastructure/http/route-table';
import { setSecurityHeaders } from '#infrastructure/http/security-headers';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';
import type { Operation } from '#verifier/call';
import { headerText, identityHeaders } from '../../gateway/identity.js';
import { OtherCallers, ruleOf } from '../../gateway/other-callers.js';
import { CallChecks } from '../../workload-identity/verifying/call-checks.js';
import { Operations } from '../../workload-identity/verifying/operations.js';
import { ForwardRoute } from './forward-route.js';
import { type OriginalRequest, originalRequest, unclear } from './original-request.js';

/** What a request that fits no route is to policies. */
const ANY_REQUEST: Operation = { name: 'request', arguments: {} };

interface Asked {
  readonly original?: OriginalRequest;
  readonly route?: ForwardRoute;
}

/** Answers a reverse proxy that asks whether to let a request through. */
@Injectable()
export class ForwardAuth implements OnApplicationBootstrap {
  private readonly routes: readonly ForwardRoute[];
  private readonly isTrusted: (address: string, hop: number) => boolean;
  private readonly own: URL;

  constructor(
    private readonly role: Role,
    private readonly callers: OtherCallers,
    private readonly checks: CallChecks,
    private readonly operations: Operations,
    table: RouteTable,
    edge: Edge,
    @Inject(LOG) log: Log,
  ) {
    const { capabilities, security, issuer } = role;
    this.routes = capabilities.callers.forwardAuth.routes.map((route) => new ForwardRoute(route, capabilities));
    this.isTrusted = proxyaddr.compile([...security.trustedProxies]);
    this.own = new URL(issuer);
    if (!answersProxies(capabilities.callers)) return;
    const route: Route = { method: 'ALL', path: '/auth', access: ['proxy'] };
    table.addMounted([route]);
    edge.use((request, response, next) => {
      if (table.match(request.method, request.path) !== route) next();
      else this.answer(request, response).catch((error: unknown) => answerProblem(response, error, log));
    });
  }

  /** By now the app's operations and the gateway's are in the catalogue. */
  onApplicationBootstrap(): void {
    const { catalogue } = this.operations;
    const offered = this.routes.filter(({ rule }) => rule.agents).map(({ endpoint }) => endpoint.relayed);
    const taken = catalogue.namesBeside(this);
    const clash = offered.find(({ definition }) => taken.has(definition.name))?.definition.name;
    if (clash !== undefined)
      throw new StartupError(`callers.forward-auth.routes: the name "${clash}" stands for another operation`);
    catalogue.relay(this, offered);
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    setSecurityHeaders(response);
    let asked: Asked = {};
    try {
      asked = await this.read(request);
      response.writeHead(200, { ...(await this.admit(request, response, asked)), 'content-length': 0 }).end();
    } catch (error) {
      throw error instanceof Problem ? forProxy(error, asked.original) : error;
    }
  }

  private async read(request: IncomingMessage): Promise<Asked> {
    try {
      const original = originalRequest(request, this.isTrusted(request.socket.remoteAddress ?? '', 0), this.own);
      // A proxy replaces the headers that the answer has, and may leave a client's copy of any other in place.
      const forged = Object.keys(request.headers).find(
        (name) => IDENTITY_HEADERS.test(name) && name !== 'x-user-id' && name !== 'x-auth-method',
      );
      if (forged) throw notTheCallers(forged);
      if (this.routes.length === 0) return { original };
      const { method, path = '' } = original ?? {};
      if (method === undefined)
        throw unclear('routes are configured, so the proxy must tell the original method and URL');
      return { original, route: this.routes.find((route) => route.fits(method, path)) };
    } catch (error) {
      return this.callers.refuse(error);
    }
  }

  private async admit(
    request: IncomingMessage,
    response: ServerResponse,
    asked: Asked,
  ): Promise<Record<string, string>> {
    const { original, route } = asked;
    const rule = route?.rule ?? ruleOf(undefined, this.role.capabilities.callers.forwardAuth.callers, false);
    if (route && original && !this.callers.takes(request, rule))
      return this.admitAgent(request, response, route, original);
    const describe = async (isKnown: boolean): Promise<Operation> => {
      if (!isKnown && 'x-user-id' in request.headers) throw notTheCallers('x-user-id');
      return route && original ? route.read(original, false) : ANY_REQUEST;
    };
    return (await this.callers.admit({ request, rule, original, describe })).identity;
  }

  private async admitAgent(
    { headers }: IncomingMessage,
    response: ServerResponse,
    route: ForwardRoute,
    original: OriginalRequest,
  ): Promise<Record<string, string>> {
    const { method = '', target, url } = original;
    if (!['GET', 'HEAD'].includes(method) || announcesBody(headers)) {
      const detail = "forward auth never sees a body, so it takes agents' calls only for GET and HEAD with none";
      return this.callers.refuse(new Problem(403, 'body_unseen', detail));
    }
    // The proof is held to our origin, so it says nothing of another site behind the same proxy.
    // `host` leaves out a scheme's default port, so a proxy on port 80 may stand behind TLS termination on 443.
    if (new URL(url).host !== this.own.host)
      return this.callers.refuse(unclear(`agents' calls are taken only for ${this.own.host}`));
    const call = { method, target, headers, body: new Uint8Array() };
    const { verified: caller } = await this.checks.verify(call, () => route.read(original, true), response);
    return { ...identityHeaders(caller), 'x-user-id': headerText(caller.user.id), 'x-auth-method': 'agent' };
  }
}

/** A proxy that leaves the body out of its question cannot send these headers under their own names. */
function announcesBody(headers: IncomingHttpHeaders): boolean {
  return ['', 'x-original-'].some(
    (prefix) =>
      !/^0*$/.test(String(headers[`${prefix}content-length`] ?? '')) || Boolean(headers[`${prefix}transfer-encoding`]),
  );
}

function notTheCallers(header: string): Problem {
  return new Problem(403, 'identity_header', `a caller may not send the header ${header.slice(0, 80)}`);
}

/** nginx knows only 401 and 403 as refusals, and turns any other status into 500. */
function forProxy(problem: Problem, original: OriginalRequest | undefined): Problem {
  const { status, code, message, members, headers } = problem;
  if (status === 401 || status >= 500 || ((status === 303 || status === 429) && original?.mayRedirect)) return problem;
  return new Problem(status === 303 ? 401 : 403, code, message, { members, headers });
}
