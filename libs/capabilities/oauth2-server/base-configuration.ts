import type { AsymmetricSigningAlgorithm, Configuration } from 'oidc-provider';
import type { Role } from '#config/role';
import type { Browser } from '#infrastructure/http/browser';
import type { Route } from '#infrastructure/http/route-table';
import { jwksPathOf } from '#infrastructure/keys/jwks.controller';
import type { RoleKeys } from '#infrastructure/keys/role-keys';
import { SIGNING_ALGORITHMS } from '#protocol/jwt';
import { ADMIN_SCOPE } from '../admin/operator.js';
import { oauthPaths } from './paths.js';

const HOUR = 3600;
const METADATA = '/.well-known/oauth-authorization-server';

export interface MountedRoute extends Route {
  /** The provider's own path, when this route is a second spelling of it. */
  readonly aliasOf?: string;
}

export const SESSION_LIFETIME = 12 * HOUR;
export const COOKIE_OPTIONS = { httpOnly: true, sameSite: 'lax', signed: true } as const;

/** The provider is reached through these routes and those that an extension adds, and through no others. */
export function baseRoutes(role: Role): MountedRoute[] {
  const { authorize, token, userinfo, par } = oauthPaths(role);
  return [
    { method: 'GET', path: '/.well-known/openid-configuration', access: ['anyone'] },
    { method: 'GET', path: METADATA, access: ['anyone'] },
    // Some MCP clients put the path of the MCP endpoint here.
    { method: 'GET', path: `${METADATA}/*path`, aliasOf: METADATA, access: ['anyone'] },
    { method: 'GET', path: authorize, access: ['anyone'] },
    { method: 'GET', path: `${authorize}/:uid`, access: ['browser'] },
    { method: 'POST', path: token, access: ['client'] },
    { method: 'GET', path: userinfo, access: ['client'] },
    { method: 'POST', path: userinfo, access: ['client'] },
    ...(offersPar(role) ? [{ method: 'POST', path: par, access: ['client'] } as const] : []),
  ];
}

function offersPar({ type, capabilities }: Role): boolean {
  return type === 'authorization-server' || capabilities.oauth2Server.par.enabled === true;
}

/** What every role's provider has in common. Each feature that oidc-provider turns on by default is turned off here. */
export function baseConfiguration(role: Role, keys: RoleKeys, browser: Browser, cookieKey: string): Configuration {
  const { token } = role.capabilities.oauth2Server;
  const paths = oauthPaths(role);
  const algorithms = [...new Set(keys.signingJwks.map(({ alg }) => alg as AsymmetricSigningAlgorithm))];
  return {
    routes: {
      authorization: paths.authorize,
      token: paths.token,
      userinfo: paths.userinfo,
      end_session: paths.logout,
      registration: paths.dcr,
      pushed_authorization_request: paths.par,
      jwks: jwksPathOf(role),
    },
    jwks: { keys: keys.signingJwks },
    clientDefaults: { id_token_signed_response_alg: algorithms[0] },
    clientBasedCORS: () => false,
    enabledJWA: { idTokenSigningAlgValues: algorithms, clientAuthSigningAlgValues: [...SIGNING_ALGORITHMS] },
    pkce: { required: () => true },
    clockTolerance: 30,
    // Until a capability says how people sign in, nobody can.
    interactions: { policy: [] },
    findAccount: () => undefined,
    cookies: {
      keys: [cookieKey],
      names: {
        session: browser.cookieName('sso'),
        interaction: browser.pathCookieName('interaction'),
        resume: browser.pathCookieName('resume'),
      },
      long: COOKIE_OPTIONS,
      short: COOKIE_OPTIONS,
    },
    ttl: {
      AccessToken: token.accessTokenExpiry,
      // A management token cannot be revoked, so making grants last longer must not make it last longer too.
      ClientCredentials: (_ctx, { scopes }) =>
        Math.min(token.accessTokenExpiry, scopes.has(ADMIN_SCOPE) ? HOUR : Infinity),
      RefreshToken: token.refreshTokenExpiry,
      IdToken: token.idTokenExpiry,
      AuthorizationCode: token.authorizationCodeExpiry,
      Interaction: HOUR,
      Session: SESSION_LIFETIME,
      Grant: ({ oidc }) =>
        token.authorizationCodeExpiry +
        token.accessTokenExpiry +
        (oidc.client?.grantTypeAllowed('refresh_token') ? token.refreshTokenExpiry : 0),
    },
    features: {
      devInteractions: { enabled: false },
      dPoP: { enabled: false },
      pushedAuthorizationRequests: { enabled: offersPar(role) },
      resourceIndicators: { enabled: false },
      rpInitiatedLogout: { enabled: false },
      clientCredentials: { enabled: true },
    },
  };
}
