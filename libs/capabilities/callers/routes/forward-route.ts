import type { Capabilities } from '#config/schema/capabilities';
import type { ForwardRouteSettings } from '#config/schema/capabilities/callers';
import { StartupError } from '#config/startup-error';
import { invalidRequest } from '#protocol/problem';
import { type Operation, splitTarget } from '#verifier/call';
import { configuredRoute } from '../../gateway/http/api-route.js';
import { Endpoint } from '../../gateway/http/endpoint.js';
import { folded } from '../../gateway/operations/spelling.js';
import { type CallerRule, ruleOf } from '../../gateway/other-callers.js';
import { type OriginalRequest, unclear } from './original-request.js';

const ALL_UNDER = '/**';

/**
 * The folded names that some server reads as this one, or as a part of it. qs and Rack drop brackets around a name and
 * nest at a bracket or a dot; PHP drops leading spaces, ends a name at NUL, and reads `.`, `[` and a space as `_`.
 */
function lookalikesOf(name: string): RegExp {
  const gap = String.raw`[^\p{L}\p{N}]`;
  const words = folded(name).match(/[\p{L}\p{N}]+/gu);
  return new RegExp(words ? String.raw`^${gap}*${words.join(`${gap}+`)}([[\].\0]|${gap}*$)` : `^${gap}+$`, 'u');
}

/** Some of the requests that a proxy asks about, with whom they are for and the operation that they stand for. */
export class ForwardRoute {
  readonly rule: CallerRule;
  readonly endpoint: Endpoint;
  /** For a route that takes all under a path, how many parts that path splits into. */
  private readonly depth?: number;
  private readonly lookalikes: readonly RegExp[];

  constructor(
    private readonly settings: ForwardRouteSettings,
    { callers, gateway }: Capabilities,
  ) {
    const { name, query, agents } = settings;
    const isOpen = settings.path.endsWith(ALL_UNDER);
    const path = isOpen ? settings.path.slice(0, -ALL_UNDER.length) : settings.path;
    this.depth = isOpen ? path.split('/').length : undefined;
    this.lookalikes = Object.keys(query).map(lookalikesOf);
    this.rule = ruleOf(settings, callers.forwardAuth.callers, agents);
    try {
      const route = configuredRoute({ name, method: 'GET', path: path || '/', query, body: {} });
      this.endpoint = new Endpoint(route, { ...gateway, operations: { [name]: settings } });
    } catch (error) {
      throw new StartupError(`the forward-auth route "${name}" cannot be used: ${(error as Error).message}`);
    }
  }

  /** It throws for a path that only some servers would take for this route's, since then no rule is sure to be right. */
  fits(method: string, path: string): boolean {
    const { methods, path: pattern } = this.settings;
    if (methods.length > 0 && !methods.includes(method) && !(method === 'HEAD' && methods.includes('GET')))
      return false;
    const { template } = this.endpoint;
    const head = this.headOf(path);
    if (!template.resembles(head)) return false;
    try {
      template.read(head);
      return true;
    } catch {
      throw unclear(`the path must be spelled exactly as ${pattern}`);
    }
  }

  /** An agent may give only the query parameters that are declared. Another caller's others go unread. */
  async read({ method = '', target, path }: OriginalRequest, isAgent: boolean): Promise<Operation> {
    const { query } = splitTarget(target);
    // Some servers split a query there too.
    if ((isAgent || this.lookalikes.length > 0) && query.includes(';'))
      throw invalidRequest('a ; in the query must be encoded');
    // What a server may read as a declared name, such as `Limit` or `limit[]`, is kept, and so refused.
    const isRead = (pair: string): boolean =>
      isAgent ||
      [...new URLSearchParams(pair).keys()].some((name) =>
        this.lookalikes.some((pattern) => pattern.test(folded(name))),
      );
    const call = {
      method,
      target: `?${query.split('&').filter(isRead).join('&')}`,
      headers: {},
      body: new Uint8Array(),
    };
    return (await this.endpoint.read(call, this.headOf(path))).operation;
  }

  private headOf(path: string): string {
    return path.split('/').slice(0, this.depth).join('/') || '/';
  }
}
