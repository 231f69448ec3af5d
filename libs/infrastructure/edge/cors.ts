import type { IncomingMessage, ServerResponse } from 'node:http';
import cors from 'cors';
import type { Role } from '#config/role';
import { Problem } from '#protocol/problem';
import type { Route } from '../http/route-table.js';
import { turnAway } from './turn-away.js';

const EXPOSED = ['WWW-Authenticate', 'Retry-After', 'X-Request-Id', 'Mcp-Session-Id'];
const PREFLIGHT_SECONDS = 600;

/** Whether pages of this origin may call the role. */
export function originAllowed({ security: { cors: settings } }: Role, origin: string): boolean {
  return settings.enabled && settings.allowedOrigins.some((pattern) => pattern === '*' || matches(pattern, origin));
}

function matches(pattern: string, origin: string): boolean {
  const source = pattern
    .replace(/\/$/, '')
    .replace(/[.[\]]/g, '\\$&')
    .replace(/:\*$/, '(:\\d+)?')
    .replace('*', '[a-z\\d.-]+');
  return new RegExp(`^${source}$`, 'i').test(origin);
}

/** For a preflight, the method that it asks about. */
export function preflightMethod({ method, headers }: IncomingMessage): string | undefined {
  return method === 'OPTIONS' && headers.origin ? headers['access-control-request-method'] : undefined;
}

/** Answers a preflight, or sets the CORS headers and goes on. oidc-provider stands back once it finds these set. */
export function crossOrigin(
  role: Role,
  route: Route,
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
): void {
  const { enabled, allowedOrigins, allowCredentials } = role.security.cors;
  const { origin } = request.headers;
  if (enabled || servesAnyClient(role, route)) response.appendHeader('Vary', 'Origin');
  const isListed = origin !== undefined && originAllowed(role, origin);
  if (origin && (isListed || servesAnyClient(role, route))) {
    const isOpen = !isListed || allowedOrigins.includes('*');
    cors({
      origin: isOpen ? '*' : origin,
      credentials: allowCredentials && !isOpen && !mayActOnSession(role, route),
      methods: preflightMethod(request),
      exposedHeaders: EXPOSED,
      maxAge: PREFLIGHT_SECONDS,
    })(request, response, next);
  } else if (enabled && preflightMethod(request)) {
    turnAway(response, new Problem(403, 'origin_not_allowed', 'this origin is not in security.cors.allowed-origins'));
  } else {
    next();
  }
}

/** An ordinary OAuth client may be a page on any site. No cookie counts on these routes, so no site gains by calling. */
function servesAnyClient({ type, capabilities }: Role, { path, access }: Route): boolean {
  if (!capabilities.oauthClients.enabled || !['authorization-server', 'resource-server'].includes(type)) return false;
  const isOpen = path.startsWith('/.well-known/') || path === capabilities.oauth2Server.endpoints.oauth2.dcr;
  return isOpen || access.every((kind) => kind === 'client' || kind === 'workload');
}

/** A page that could read these with the person's cookies could take a code, or approve a proposal in their name. */
function mayActOnSession({ capabilityNames }: Role, { access }: Route): boolean {
  return (
    capabilityNames.includes('oauth2-server') && access.some((kind) => ['anyone', 'browser', 'user'].includes(kind))
  );
}
