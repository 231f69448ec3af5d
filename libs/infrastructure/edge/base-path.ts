import type { IncomingMessage } from 'node:http';
import { splitTarget } from '#verifier/call';
import type { RouteTable } from '../http/route-table.js';

/** RFC 8414 §3.1 and RFC 9728 §3.1 put these ahead of the issuer's path. */
const AHEAD_OF_PATH = /^\/\.well-known\/(oauth-authorization-server|openid-configuration|oauth-protected-resource)/;

/**
 * For an issuer with a path. Routes match `url`, which loses that path, and proofs are held to `originalUrl`, which has
 * it. So a proxy may pass the path on or take it off.
 */
export function underBasePath(
  base: string,
  routes: RouteTable,
  embedded: boolean,
): (request: IncomingMessage & { originalUrl?: string }) => void {
  const within = (url: string): string | undefined =>
    `${splitTarget(url).path}/`.startsWith(`${base}/`) ? url.slice(base.length) : undefined;
  return (request) => {
    const { method = '', url = '' } = request;
    const [wellKnown = ''] = AHEAD_OF_PATH.exec(url) ?? [];
    const rest = within(url.slice(wellKnown.length));
    const local = rest === undefined ? url : (wellKnown + rest).replace(/^\/?/, '/');
    // A host app's own routes may have the path in them already.
    const isServed = (target: string): boolean => routes.match(method, splitTarget(target).path) !== undefined;
    if (!embedded || (isServed(local) && (local === url || wellKnown || !isServed(url)))) {
      request.url = local;
      request.originalUrl = base + local;
    }
  };
}
